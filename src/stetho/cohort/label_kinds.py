"""What labels mean to people: which one is normal, which are ordered grades, and which are measurements."""

import math
import re
from collections.abc import Iterable
from typing import Literal

from stetho.cohort.values import legend
from stetho.tables.cells import decimal_mark, to_number
from stetho.tables.codes import yes_no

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
_UNJUDGED = re.compile(r"(poor|bad|low) ((signal|sound|audio|recording) )?quality|unusable|uninterpretable")
_CONDITION = re.compile(
    r"(?i)wheez|crackl|crepit|\brales?\b|rh?onch|stridor|squawk|\brub\b|adventitious|murmur|gallop|snor|cough|asthma"
    r"|copd|pneumon|covid|tubercul|failure|regurg|effusion|infect|disease|disorder|abnormal|patholog|\b(ill|sick)"
    r"|(itis|osis|asis|oma)\b|symptom|artefact|artifact|noise"
)
_SCALES = (
    "none|no|normal|healthy|control|absent nil|trace|trivial|minimal|very_mild|intermittent mild|slight|light "
    "mild_to_moderate|mild_moderate moderate moderate_to_severe|moderate_severe severe|marked very_severe|critical",
    "none|absent very_low low medium|moderate|intermediate|mid high very_high",
    "none|absent faint soft|quiet moderate|medium loud very_loud",
    "very_poor poor|bad fair|acceptable good very_good excellent",
    "never rarely sometimes|occasionally often|frequently always",
)
_ROMAN = {name: rank for rank, name in enumerate(("0", "i", "ii", "iii", "iv", "v", "vi"))}
_STEP = re.compile(r"(.*?)\s*(\d{1,2}|(?<![a-z])(?:iv|vi|v|i{1,3}))([ab]?)(\s*/\s*(?:\d|iv|vi|v))?")
_GRADED = re.compile(r"\b(grad(e|ing)|stage|severity|gold|nyha|m?mrc|levine|copd|score|scale|step)\b")
#: Whole numbers with more values than this are a measurement.
_MOST_GRADES = 10
_UNIT = re.compile(r"(?<=\d)\s*(?:%|°\w?|[^\W\d_]+(?:/[^\W_]+)*)(?: ?pred\w*)?$")


def words(text: str) -> str:
    """Text in lower case, with one space for each run of spaces and punctuation."""
    return " ".join(re.findall(r"[^\W_]+", text.casefold())) or text.strip()


def is_normal(label: str) -> bool:
    """Whether a label says normal, healthy, control or the like."""
    return bool(_NORMAL.fullmatch(words(label))) and "+" not in label


def names_condition(text: str) -> bool:
    """Whether text names a finding or a disease in words."""
    return bool(_CONDITION.search(words(text)))


def says_which_is_well(header: str) -> bool:
    """Whether the header of a column of yes and no tells which of the two is normal."""
    return bool(legend(header)) or names_condition(header) or means_normal("yes", header)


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
    if codes := legend(header):  # 'Group (1 = healthy, 0 = ill)'
        title = re.split(r"[(\[]|\d", header)[0]
        if label in codes or any(means_normal(meaning, title) for meaning in codes.values()):
            return label in codes and means_normal(codes[label], title)
    if choice := re.search(r"\(choice=(.*)\)", header):  # a checkbox of REDCap
        header = choice[1]
    answer = yes_no(label)
    if _HEADED_WELL.fullmatch(words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header))) or is_negation(header):
        return answer if answer is not None else is_normal(label)
    return (answer is False and label.casefold() != "f") or is_normal(label) or is_negation(label)


def normal_among(classes: Iterable[str], header: str = "") -> str | None:
    """The one class that means normal, or None. A class called normal comes before one that is a negation."""
    found = [name for name in classes if means_normal(name, header)]
    for narrower in (is_normal, lambda name: not _NEGATED.fullmatch(words(name))):
        if len(found) > 1:
            found = [name for name in found if narrower(name)] or found
    return found[0] if len(found) == 1 else None


def unjudged_among(classes: Iterable[str], normal: str | None) -> str | None:
    """The class of sound that is too poor to judge, and so is neither normal nor ill.

    As the only class beside the normal one, it is what is looked for, and none is given.

    >>> unjudged_among(["Normal", "Wheeze", "poor_quality"], "Normal"), unjudged_among(["ok", "Poor Quality"], "ok")
    ('poor_quality', None)
    """
    others = [name for name in dict.fromkeys(classes) if name != normal]
    found = (name for name in others if _UNJUDGED.fullmatch(words(name)))
    return next(found, None) if normal is not None and len(others) > 1 else None


def grade_order(labels: Iterable[str]) -> tuple[str, ...] | None:
    """The labels from lowest to highest, if they are steps of one scale.

    >>> grade_order(["severe", "Healthy", "mild"]), grade_order(["GOLD IV", "GOLD II"]), grade_order(["a", "b"])
    (('Healthy', 'mild', 'severe'), ('GOLD II', 'GOLD IV'), None)
    """
    distinct = [label for label in dict.fromkeys(labels) if label]
    lowest = [label for label in distinct if (is_normal(label) or is_negation(label) or label == "-")]
    graded = [label for label in distinct if label not in lowest]
    ranks = _ranks(graded) if len(lowest) < 2 and len(graded) > 1 else None
    if ranks is None or len(set(ranks)) < len(ranks):
        return None
    return (*lowest, *(label for _, label in sorted(zip(ranks, graded, strict=True))))


def _ranks(labels: list[str]) -> list[float] | None:
    if not any(math.isnan(number) for number in map(to_number, labels)):
        return [to_number(label) for label in labels]
    if all(re.fullmatch(r"0|\++|\d\+", label) for label in labels):
        return [int(label[0]) if label[0].isdecimal() else len(label) for label in labels]
    texts = [words(label).split() for label in labels]
    shared = set.intersection(*map(set, texts))
    for scale in _SCALES:
        rank = {name: n for n, step in enumerate(scale.split()) for name in step.split("|")}
        for dropped in (set(), shared):  # 'mild asthma' and 'severe asthma'
            names = ["_".join(word for word in text if word not in dropped) for text in texts]
            if all(name in rank for name in names):
                return [rank[name] for name in names]
    steps = [step for label in labels if (step := _STEP.fullmatch(label.casefold()))]
    if len(steps) < len(labels) or len({words(step[1]) for step in steps if step[2] != "0"}) > 1:
        return None
    if any(step[1] and not _GRADED.search(words(step[1])) and words(step[1]) not in ("class", "g") for step in steps):
        return None  # 'type 1' and 'type 2', or the sites L1 and L2
    return [(_ROMAN[s[2]] if s[2] in _ROMAN else int(s[2])) + " ab".index(s[3] or " ") / 3 for s in steps]


def kind_of(values: Iterable[str], header: str = "") -> Literal["classes", "grades", "number"]:
    """What a column of labels holds. A few whole numbers are codes for classes, unless the header says grades.

    >>> kind_of(["2.31", "1.8", "3.05"]), kind_of(["I", "II", "III"]), kind_of(["1", "2", "3"], "GOLD stage")
    ('number', 'grades', 'grades')
    """
    distinct = [value for value in dict.fromkeys(values) if value]
    if len(distinct) < 3:
        return "classes"
    numbers = to_numbers(distinct)
    known = [number for number in numbers if not math.isnan(number)]
    if len(known) > _MOST_GRADES and len(known) >= 0.8 * len(numbers):
        return "number"
    if len(known) == len(numbers):
        if any(number % 1 for number in known) or max(known) - min(known) > 2 * _MOST_GRADES:
            return "number"
        return "grades" if _GRADED.search(words(header)) else "classes"
    return "grades" if grade_order(distinct) else "classes"


def to_numbers(values: Iterable[str]) -> list[float]:
    """A column's cells as numbers, else NaN. Its commonest unit is dropped, and it settles its own decimal mark.

    >>> to_numbers(["2,5 L", "1,250", "3", "2500 mL", "1 L"])
    [2.5, 1.25, 3.0, nan, 1.0]
    """
    cells = list(values)
    units = [unit[0].strip().casefold() if (unit := _UNIT.search(cell)) else "" for cell in cells]
    usual = max(dict.fromkeys(filter(None, units)), key=units.count, default="")
    bare = [_UNIT.sub("", cell) if unit == usual else cell for cell, unit in zip(cells, units, strict=True)]
    decimal = "," if set(map(decimal_mark, bare)) - {""} == {","} else "."
    return [to_number(cell, decimal=decimal) for cell in bare]


def split_findings(cell: str) -> list[str]:
    """The findings that one cell lists.

    >>> split_findings("heart failure; asthma"), split_findings("wheeze ++")
    (['heart failure', 'asthma'], ['wheeze ++'])
    """
    parts = re.split(r"\s*[;|]\s*|\s*(?<!\d),\s*|(?<=\w)\s*\+\s*(?=\w)|\s+(?:and|&)\s+", cell)
    return [part for part in map(str.strip, parts) if part]
