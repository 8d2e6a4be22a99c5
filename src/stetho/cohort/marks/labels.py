"""The labels that stetho understands, and the kind of sound that each names."""

import re
from collections.abc import Iterable
from functools import lru_cache

LUNG_KINDS = ("crackle", "wheeze", "breath", "phase")
#: What can be reviewed. A mark of the kind ``reviewed`` says where that was done, and a user's own label has no kind.
KINDS = (*LUNG_KINDS, "beat", "murmur", "blow", "night", "exclude")

#: Each label as stetho writes it, with its kind. ``phase`` is breath sound that may be either phase.
LABELS = {
    **dict.fromkeys(("crackle", "fine crackle", "coarse crackle"), "crackle"),
    **dict.fromkeys(("wheeze", "rhonchus", "whistle", "stridor", "snore"), "wheeze"),
    "breath": "breath",
    **dict.fromkeys(("inspiration", "expiration", "phase"), "phase"),
    **dict.fromkeys(("S1", "S2"), "beat"),
    "murmur": "murmur",
    **dict.fromkeys(("blow", "best blow"), "blow"),
    **dict.fromkeys(("apnoea", "lost signal", "room noise"), "night"),
    "exclude": "exclude",
    "reviewed": "reviewed",
}
_OTHER_SPELLINGS = {
    "rhonchus": ("rhonchi", "ronchus", "ronchi"),
    "wheeze": ("wheezing", "monophonic wheeze", "polyphonic wheeze", "inspiratory wheeze", "expiratory wheeze"),
    "crackle": ("crepitation", "inspiratory crackle", "expiratory crackle"),
    "inspiration": ("i", "insp", "inhale", "inhalation"),
    "expiration": ("e", "exp", "exhale", "exhalation"),
    "breath": ("cycle", "breath cycle", "respiratory cycle"),
    "snore": ("snoring",),
    "apnoea": ("apnea",),
    "exclude": ("excluded",),
}
_SPELLINGS = {label.casefold(): label for label in LABELS} | {
    other: label for label, others in _OTHER_SPELLINGS.items() for other in others
}
_GROUPS = {"lung": LUNG_KINDS, "heart": ("beat", "murmur"), "heartbeat": ("beat",), "all": KINDS, "nothing": ()}
_PHASE = re.compile(
    r"((early|mid|late|end) )?(i|e|in|ex|out|ins|insp|exp|(in|ex)(spir|pir|hal)(e|ation|atory|ing|ium|aci[oó]n)"
    r"|espiraci[oó]n|(ein|aus)atm(en|ung)|breath(e|ing)? (in|out)|(in|out) ?breath|吸气|呼气|вдох|выдох)( phase)?"
    r"|((breath(ing)?|respiratory) )?(cycle|pause|hold)|breath(ing)?"
)
_FINDING = re.compile(
    r"(?i)normal|healthy|vesicular|wheez|crackl|crepit|\brales?\b|rh?onch|stridor|squawk|\brub\b|adventitious|phonic"
    r"|\b([cd]as|both|clear)\b|giemen|rassel|sibil"
)


@lru_cache(maxsize=4096)
def standard_label(label: str) -> str:
    """The label as stetho spells it, or ``""`` for a user's own. What follows a colon is a remark.

    >>> [standard_label(label) for label in ("Fine_Crackles", "s1", "EXCLUDE: cough", "rub")]
    ['fine crackle', 'S1', 'exclude', '']
    """
    words = " ".join(re.split(r"[\s_-]+", label.partition(":")[0].casefold())).strip()
    return _SPELLINGS.get(words) or (_SPELLINGS.get(words.removesuffix("s"), "") if len(words) > 3 else "")


def kind_of(label: str) -> str:
    """One of `KINDS`, ``reviewed``, or ``""`` for a user's own label."""
    return LABELS.get(standard_label(label), "")


def reviewed_label(kinds: Iterable[str]) -> str:
    """The label of a stretch that was reviewed for these kinds of sound.

    >>> reviewed_label(["wheeze", "crackle"]), reviewed_label(KINDS), reviewed_label([])
    ('reviewed: crackle, wheeze', 'reviewed', 'reviewed: nothing')
    """
    wanted = set(kinds)
    named = [kind for kind in KINDS if kind in wanted]
    return "reviewed" if len(named) == len(KINDS) else f"reviewed: {', '.join(named) or 'nothing'}"


@lru_cache(maxsize=256)
def reviewed_kinds(label: str) -> tuple[str, ...] | None:
    """The kinds that a ``reviewed`` label names, or None if it names something else.

    >>> reviewed_kinds("Reviewed: wheezes and crackles"), reviewed_kinds("reviewed: by Ann")
    (('crackle', 'wheeze'), None)
    """
    named: set[str] = set()
    for part in re.split(r"[,;+&/]|\band\b", label.partition(":")[2].casefold().strip() or "all"):
        word = part.strip().removesuffix("s")
        if word in _GROUPS:
            named.update(_GROUPS[word])
        elif word in KINDS or kind_of(part):
            named.add(word if word in KINDS else kind_of(part))
        elif word:
            return None
    return tuple(kind for kind in KINDS if kind in named)


def kinds_of_track(labels: Iterable[str]) -> tuple[str, ...]:
    """The kinds for which a plain label track counts as reviewed: all that ``analyze`` marks in such a recording.

    A track of heartbeats says nothing of crackles, nor one of breaths of the heart.

    >>> kinds_of_track(["wheeze"]), kinds_of_track(["S1", "S2"])
    (('crackle', 'wheeze', 'breath', 'phase', 'exclude'), ('beat', 'exclude'))
    """
    present = set(map(kind_of, labels)) - {"", "exclude", "reviewed"} or {*LUNG_KINDS, "beat"}
    if present & set(LUNG_KINDS) and "night" not in present:
        present.update(LUNG_KINDS)
    return tuple(kind for kind in KINDS if kind in present or kind == "exclude")


def is_breath_phase(label: str) -> bool:
    """Whether a label names a breath or a part of one, and nothing that was heard in it.

    >>> [is_breath_phase(label) for label in ("Inspiration", "E", "exhale_2", "expiratory wheeze")]
    [True, True, True, False]
    """
    return bool(_PHASE.fullmatch(" ".join(re.findall(r"[^\W\d_]+", label.casefold()))))


def is_finding(label: str) -> bool:
    """Whether a label names a lung sound, normal or not."""
    return bool(_FINDING.search(label))
