"""Reads subtitles (SubRip and WebVTT), as which Audacity exports labels too."""

import html
import math
import re
from itertools import takewhile

from stetho.cohort.marks.formats.rows import Row, make_mark, seconds

_ARROW = re.compile(r"\s*--?>\s*")
_TIMING = re.compile(r"(?m)^[ \t]*\d+:\d[\d:.,]*[ \t]*--?>")
_TAG = re.compile(r"</?[a-zA-Z0-9][^<>]*>|\{\\[^{}]*\}")


def is_subtitles(text: str) -> bool:
    return text.lstrip()[:6].upper() == "WEBVTT" or bool(_TIMING.search(text[:2000]))


def read(text: str, name: str) -> list[Row]:
    """A mark for each cue. Its text runs to an empty line, or to the next cue.

    >>> mark = read("1\\n00:00:00,200 --> 00:00:01,100\\n<i>fine</i>\\ncrackle\\n", "a.srt")[0].mark
    >>> mark.start_s, mark.end_s, mark.label
    (0.2, 1.1, 'fine crackle')
    """
    lines = [line.strip() for line in text.split("\n")]
    cues = [place for place, line in enumerate(lines) if "-->" in line or _TIMING.match(line)]
    rows = []
    for place, following in zip(cues, [*cues[1:], len(lines) + 1], strict=False):
        start, rest = _ARROW.split(lines[place], maxsplit=1)
        words = list(takewhile(bool, lines[place + 1 : following]))
        if place + len(words) + 1 == following and words and words[-1].isdecimal():
            words.pop()  # the next cue's number
        end_s = seconds(rest.split()[0]) if rest else math.nan
        label = html.unescape(_TAG.sub("", " ".join(words)))
        rows.append(Row(make_mark(seconds(start), end_s, label, f"{name} line {place + 1}")))
    return rows
