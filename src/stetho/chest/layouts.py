"""Where the stethoscope goes: named sites on the front and back of the chest.

Sides are the patient's. Each view is drawn as the examiner sees it, so the patient's left is on the right of the
front view and on the left of the back view. `x` and `y` run from 0 to 1, from the top left corner of a view whose
outline is `OUTLINE`. The positions are schematic: they are for drawing, not for measuring distances.
"""

import re
from dataclasses import dataclass, replace

#: The right half of the picture of the trunk, from the neck down. The other half is its mirror image.
_HALF = (
    (0.59, 0.0), (0.59, 0.07), (0.62, 0.11), (0.72, 0.15), (0.86, 0.18), (0.93, 0.22), (0.97, 0.3), (0.99, 0.5),
    (0.89, 0.52), (0.87, 0.42), (0.86, 0.6), (0.83, 0.8), (0.82, 0.9), (0.83, 1.0),
)  # fmt: skip
OUTLINE = (*_HALF, *((round(1 - x, 2), y) for x, y in reversed(_HALF)))


@dataclass(frozen=True)
class Site:
    """`view` is front or back, `side` left, right or middle, and `level` upper, middle, lower, lateral, trachea or
    heart. A site over the heart may have the `valve` that is best heard there."""

    name: str
    view: str
    side: str
    level: str
    x: float
    y: float
    valve: str = ""

    @property
    def description(self) -> str:
        if self.valve:
            return f"heart, {self.valve} area"
        return self.level if self.level in ("trachea", "heart") else f"{self.side} {self.level} {self.view}"


_LEVELS = {"upper": (0.15, 0.28), "middle": (0.13, 0.47), "lower": (0.12, 0.67), "lateral": (0.3, 0.66)}


def _site(name: str, view: str, side: str, level: str) -> Site:
    if level in ("trachea", "heart"):
        return Site(name, "front", side, level, *((0.5, 0.1) if level == "trachea" else (0.57, 0.48)))
    outward, y = _LEVELS[level]
    if (view, level) == ("front", "middle"):
        outward = 0.24  # clear of the heart
    direction = 1 if (side == "left") == (view == "front") else -1
    return Site(name, view, side, level, round(0.5 + direction * outward, 2), y)


def _both_sides(*places: tuple[str, str]) -> tuple[Site, ...]:
    return tuple(
        _site(f"{side[0].upper()}{number}", view, side, level)
        for side in ("left", "right")
        for number, (view, level) in enumerate(places, 1)
    )


_SIX = (*(("back", level) for level in _LEVELS), ("front", "upper"), ("front", "middle"))
_TRACHEA, _HEART = _site("trachea", "front", "middle", "trachea"), _site("heart", "front", "left", "heart")

#: Layouts by their number of sites. 4 is SPRSound's. 12 has L1 to L4 and R1 to R4 down the back, and 5 and 6 down
#: the front. 16 adds the lower front, the trachea and the heart.
LAYOUTS: dict[int, tuple[Site, ...]] = {
    4: (
        _site("p1", "back", "left", "middle"),
        _site("p2", "back", "left", "lateral"),
        _site("p3", "back", "right", "middle"),
        _site("p4", "back", "right", "lateral"),
    ),
    12: _both_sides(*_SIX),
    16: (*_both_sides(*_SIX, ("front", "lower")), _TRACHEA, _HEART),
}

#: The four areas of the heart, by CirCor's names, BMD-HS's and plain words.
_VALVES = {
    word: Site(code, "front", side, "heart", x, y, valve)
    for code, valve, side, x, y in (
        ("av", "aortic", "right", 0.42, 0.35),
        ("pv", "pulmonary", "left", 0.58, 0.35),
        ("tv", "tricuspid", "left", 0.55, 0.53),
        ("mv", "mitral", "left", 0.71, 0.6),
    )
    for word in (code, valve, valve[:3], valve.replace("pulmonary", "pulmonic"))
}

_NAMED = {site.name.casefold(): site for site in (*LAYOUTS[4], *LAYOUTS[16])}
_WORDS = {
    **dict.fromkeys(("front", "anterior", "ant"), "front"),
    **dict.fromkeys(("back", "posterior", "post"), "back"),
    **dict.fromkeys(("upper", "apex", "apical", "top"), "upper"),
    **dict.fromkeys(("lower", "base", "basal", "bottom"), "lower"),
    **dict.fromkeys(("lateral", "axilla", "axillary", "side"), "lateral"),
    **dict.fromkeys(("trachea", "tracheal", "tc", "neck"), "trachea"),
    **dict.fromkeys(("left", "l"), "left"),
    **dict.fromkeys(("right", "r"), "right"),
    **dict.fromkeys(("middle", "mid"), "middle"),
}
_LETTERS = (
    {"a": "front", "p": "back", "l": "lateral"},
    {"l": "left", "r": "right"},
    {"u": "upper", "m": "middle", "l": "lower"},
)


def _meanings(name: str) -> set[str]:
    """The views, sides and levels that a name speaks of."""
    words = re.findall(r"[a-z]+|[0-9]+", name.casefold())
    code = "".join(words)
    if site := _NAMED.get(code):
        return {site.view, site.side, site.level}
    if re.fullmatch(r"[apl][lr][uml]?|[ap][lr][0-9]+", code) and code != "lll":
        return {meanings[letter] for meanings, letter in zip(_LETTERS, code.rstrip("0123456789"), strict=False)}
    if re.fullmatch("[lr][uml]l", code):  # a lobe
        return {_LETTERS[1][code[0]], _LETTERS[2][code[1]]}
    return {_WORDS[word] for word in words if word in _WORDS} | {side for side in ("left", "right") if side in code}


def side_of(name: str) -> str:
    """The lung that a site listens to: ``"left"``, ``"right"``, or ``""`` where its name does not tell.

    >>> [side_of(site) for site in ("L3", "Ar", "Ll", "P R L", "right lower", "RLL", "Tc")]
    ['left', 'right', 'left', 'right', 'right', 'right', '']
    """
    found = _meanings(name)
    sides = found & {"left", "right"}
    return sides.pop() if len(sides) == 1 and not found & {"trachea", "heart"} else ""


def find_site(name: str) -> Site | None:
    """The site that a cohort's name stands for, under that name, or None.

    It knows the layouts' names, ICBHI's (``Al``, ``Tc``), KAUH's (``P R L``), lobes (``RLL``), the heart's areas
    (``AV``, ``mitral``) and plain words.

    >>> find_site("Posterior right base").description
    'right lower back'
    """
    found, side = _meanings(name), side_of(name)
    valves = [_VALVES[word] for word in re.findall("[a-z]+", name.casefold()) if word in _VALVES]
    if valves and not side:
        return replace(valves[0], name=name)
    for site in (_TRACHEA, _HEART):
        if site.level in found:
            return replace(site, name=name)
    levels = [level for level in reversed(_LEVELS) if level in found]
    if not side or not (levels or found & {"front", "back"}):
        return None
    view = "front" if "front" in found else "back"
    return _site(name, view, side, levels[0] if levels else "upper" if view == "front" else "middle")
