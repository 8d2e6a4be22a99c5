"""Words a place in the names as a ``--names`` pattern, so that it can be printed, stored and used again."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import product

from stetho.cohort.names.pattern import compile_names, shape_of
from stetho.cohort.names.places import Hit, Names, Place
from stetho.cohort.values import SITE

_SAMPLE = 150


def describe(names: Names, place: Place) -> str:
    """The plainest pattern that finds the patient at `place`, in as many of the names as any does.

    >>> names = Names(["a/2024_P7_L1.wav", "a/2025_P12_R2.wav"])
    >>> describe(names, names.places({"P7": "P7", "P12": "P12"}.get, 2)[0])
    '*_{patient}_{site}'
    """
    by_shape = {shape_of(names.shown(path, hit)): path for path, hit in place.items()}
    paths = [*list(place)[:: len(place) // _SAMPLE + 1], *list(by_shape.values())[:_SAMPLE]]
    wanted = {path: ("/".join(reversed(names.parts[path])), names.text(path, place[path])) for path in paths}
    usual = Counter(shape_of(names.shown(path, place[path])) for path in paths).most_common(1)[0][0]
    best, most = "{patient}", -1
    for pattern in _patterns(names, {path: place[path] for path in paths}, by_shape[usual]):
        if len(re.findall(r"\*+|\{[^{}]*\}|[^{}*]+", pattern)) > 24:
            continue
        expression = compile_names(pattern)[0]
        right = sum(
            (found := expression.search(tail)) is not None and found[1] == text for tail, text in wanted.values()
        )
        if right > most:
            best, most = pattern, right
        if right == len(wanted):
            break
    return best


def _patterns(names: Names, place: Place, example: str) -> Iterator[str]:
    hit = place[example]
    name = names.parts[example][hit.part]
    before, after = (re.sub(r"[{}*]", "", text) for text in (name[: hit.start], name[hit.end :]))
    below = "/*" * hit.part
    rests = [names.parts[path][0][own.end :] for path, own in place.items() if own.part == 0]
    at_sites = len(rests) == len(place) and all(SITE.fullmatch(rest.strip(" _-.")) for rest in rests)
    lead = re.split(r"[\W_]", before)[-1]  # what touches the id, as the P of P7
    lead = lead if lead.isalpha() else "*" * bool(lead)
    left = next((sign for sign in reversed(before) if not sign.isalnum()), "")
    right = after[:1] if not after[:1].isalnum() else ""
    lefts = [f"*{left}" * before.count(left) + lead, f"**{left}{lead}"] if left else [lead]
    word = re.search(r"[^\W\d_]+[\W_]*$", before)
    lefts += ["*", *([f"*{word[0]}"] if word else []), "**"]
    rights = [f"{right}*", f"{right}*" * after.count(right) if right else "*"] if after else [""]
    rights = [*([f"{right}{{site}}"] if at_sites else []), *rights, "*"]
    texts = [names.text(path, own) for path, own in place.items()]
    shapes = "|".join(sorted(set(map(shape_of, texts)), key=lambda shape: (-len(shape), shape))[:6])
    fields = ["{patient}", f"{{patient:{shapes}}}"]
    if (
        len(prefixes := {re.sub(r"\d+", "#", text) for text in texts}) <= 3 < len(set(texts))
        and max(map(len, prefixes)) < 7
    ):
        fields.append(f"{{patient:{'|'.join(sorted(prefixes))}}}")
    for field, start, end in product(fields, dict.fromkeys(lefts), dict.fromkeys(rights)):
        if ":" in field or not (start.endswith("*") or end == "*"):  # a bare field needs something to stop at
            yield start + field + end + below


def by_example(names: Names, path: str, hits: Mapping[str, Hit]) -> str:
    """A pattern for one name, with the given columns where `hits` has them."""
    parts = []
    for part in range(max(hit.part for hit in hits.values()), -1, -1):
        name, pieces, done = names.parts[path][part], [], 0
        for column, hit in sorted(hits.items(), key=lambda item: item[1]):
            if hit.part == part:
                pieces += [re.sub(r"[^\W_]+", "*", name[done : hit.start]), f"{{{column}}}"]
                done = hit.end
        parts.append("".join([*pieces, re.sub(r"[^\W_]+", "*", name[done:])]) if pieces else "*")
    return "/".join(parts)
