"""Which side of the chest a site's name means."""

import re

#: SPRSound's sites: left and right posterior (p1, p3), left and right lateral (p2, p4).
_SPRSOUND = {"p1": "left", "p2": "left", "p3": "right", "p4": "right"}


def side_of(site: str) -> str:
    """``"left"``, ``"right"``, or ``""`` where the name does not tell.

    >>> [side_of(site) for site in ("L3", "Ar", "Ll", "P R L", "right lower", "RLL", "Tc")]
    ['left', 'right', 'left', 'right', 'right', 'right', '']
    """
    name = site.casefold().strip()
    if name in _SPRSOUND:
        return _SPRSOUND[name]
    if ("left" in name) != ("right" in name):
        return "left" if "left" in name else "right"
    letters = re.sub(r"[\s_.-]", "", name)
    # L3 and RLL (lobes) start with the side; ICBHI's Al and KAUH's P L L start with the face of the chest.
    found = re.fullmatch(r"([lr])(?:\d*|[uml]l)|[apl]([lr])|[ap]([lr])[uml\d]+", letters)
    return {"l": "left", "r": "right"}[next(filter(None, found.groups()))] if found else ""
