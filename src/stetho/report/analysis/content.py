"""What is heard in a recording and how much of it was usable, in words: the first line of ``analyze``.

The functions read the JSON values ``content``, ``usable_s``, ``duration_s`` and ``artefacts``.
"""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from stetho.wording import length_text

Values = Mapping[str, Any]

HEARD = {
    "lung": "breath sounds",
    "heart": "heart sounds",
    "both": "breath and heart sounds",
    "neither": "no chest sound",
}
_PROTOCOLS = {
    "lung": "For the lungs, run again with --protocol breathing.",
    "heart": "For the heart, run again with --protocol heart.",
}


def heard_line(values: Values, *, is_cut: bool = True) -> str:
    """What is heard, and `usable_text`.

    >>> voice = {"start_s": 0.0, "end_s": 2.5, "kind": "voice"}
    >>> heard_line({"content": "lung", "usable_s": 7.5, "duration_s": 10.0, "artefacts": [voice]})
    'breath sounds; 7.5 s of 10.0 s usable; left out: voice 2.5 s'
    """
    return f"{HEARD[values['content']]}; {usable_text(values, is_cut=is_cut)}"


def usable_text(values: Values, *, is_cut: bool = True) -> str:
    """How much was usable, and what spoilt the rest. `is_cut` says that the measurements left that out."""
    whole = length_text(values["duration_s"])
    if values["content"] == "neither":
        return f"neither breath nor heart is recognised in the {whole}"
    spoilt_s: Counter[str] = Counter()
    for artefact in values["artefacts"]:
        spoilt_s[artefact["kind"]] += artefact["end_s"] - artefact["start_s"]
    causes = ", ".join(f"{kind} {length_text(time_s)}" for kind, time_s in spoilt_s.most_common() if time_s >= 0.05)
    if not causes:
        return f"all {whole} usable"
    return f"{length_text(values['usable_s'])} of {whole} usable; {'left out' if is_cut else 'spoilt by'}: {causes}"


def other_protocol(content: str, organ: str) -> str:
    """The way to what is heard beside `organ` (``lung`` or ``heart``), or in its place; empty if nothing is.

    >>> other_protocol("heart", "lung"), other_protocol("lung", "lung")
    ('For the heart, run again with --protocol heart.', '')
    """
    other = "heart" if organ == "lung" else "lung"
    return _PROTOCOLS[other] if content in (other, "both") else ""
