"""What labels mean to people: which of them says that nothing is wrong."""

import re
from collections.abc import Iterable

_WELL = r"normal[ea]?|healthy|controls?|ctrl|vesicular|gesund|sano|sain|unremarkable"
_OF = r"group|subjects?|volunteers?|persons?|child(ren)?|patients?|sounds?|breath(ing|s)?|lungs?|heart|chest|findings?"
_NORMAL = re.compile(rf"n|nl|nml|hc|wnl|nad|within normal limits|({_WELL})( ({_WELL}|{_OF}|exam(ination)?))*")
_CLEAR = re.compile(r"none|nil|absent|neg(ative)?|ctab?|((lungs?|chest) )?clear( (lungs?|chest|bilaterally|to .+))?")
_NEGATED = re.compile(r"(?:no|non|not|without|absence of|negative for|free of|kein|keine|sin|sans) (.+)")
_NEGATED_AFTER = re.compile(r"(.+) (?:absent|negative|neg|free|not (?:present|heard|detected))")
#: What it is not normal to lack, and negations that only say that nobody knows.
_NOT_A_FINDING = re.compile(
    rf"({_WELL})\b.*|(breath|lung|heart) sounds?|breath(ing|s)?|air entry|sounds?|signal|data|audio|recording|label"
    r"|answer|consensus|diagnosis|sure|clear|known|done|applicable|available|assessed|recorded|specified|stated"
    r"|audible|usable|rated|tested|examined|evaluable|classifi.*|diagnostic|specific.*"
)
_HEADED_WELL = re.compile(
    rf"((is|was|are) )?(({_OF}|exam(ination)?|auscultation) )*({_WELL})( ({_WELL}|{_OF}|exam(ination)?|auscultation))*"
    r"( (flag|yn|y n|yes no|0 1|1 0|1 yes.*|0 no.*))?"
)


def yes_no(text: str) -> bool | None:
    yes, no = ("yes", "y", "true", "1", "checked", "present"), ("no", "n", "false", "0", "unchecked", "absent")
    return True if text.casefold() in yes else False if text.casefold() in no else None


def words(text: str) -> str:
    """Text in lower case, with one space for each run of spaces and punctuation."""
    return " ".join(re.findall(r"[^\W_]+", text.casefold())) or text.strip()


def is_normal(label: str) -> bool:
    """Whether a label says normal, healthy, control or the like."""
    return bool(_NORMAL.fullmatch(words(label))) and "+" not in label


def is_negation(label: str) -> bool:
    """Whether a label says that there is no finding.

    >>> [is_negation(label) for label in ("no wheeze", "clear", "not normal", "no breath sounds")]
    [True, True, False, False]
    """
    text = words(label)
    if _CLEAR.fullmatch(text):
        return True
    negated = _NEGATED.fullmatch(text) or _NEGATED_AFTER.fullmatch(text)
    if not negated or _NOT_A_FINDING.fullmatch(negated[1]) or re.search(r"\b(but|with)\b", negated[1]):
        return False
    return all(map(is_negation, parts)) if len(parts := re.split(r"[,;+]", label)) > 1 else True


def means_normal(label: str, header: str = "") -> bool:
    """Whether a label means normal under that header.

    >>> means_normal("0", "wheeze"), means_normal("0", "healthy"), means_normal("N", "Normal?")
    (True, False, False)
    """
    answer = yes_no(label)
    if _HEADED_WELL.fullmatch(words(header)) or is_negation(header):
        return answer if answer is not None else is_normal(label)
    return answer is False or is_normal(label) or is_negation(label)


def normal_among(classes: Iterable[str], header: str = "") -> str | None:
    """The one class that means normal, or None. A class called normal comes before one that is a negation."""
    found = [name for name in classes if means_normal(name, header)]
    for narrower in (is_normal, lambda name: not _NEGATED.fullmatch(words(name))):
        if len(found) > 1:
            found = [name for name in found if narrower(name)] or found
    return found[0] if len(found) == 1 else None
