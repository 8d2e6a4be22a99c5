"""The visit at which each recording was made, and the order of the visits.

A cohort with visits has the column ``visit``. It comes from a sheet, from ``--names``, or from the names of folders
and files, wherever some patient has more than one.
"""

import math
import re
from collections.abc import Collection, Iterable, Iterator

import pandas as pd

from stetho.cohort.draft import Draft
from stetho.cohort.label_kinds import words
from stetho.cohort.names.places import Names
from stetho.cohort.values import DATE, fold
from stetho.tables.columns import mapped
from stetho.wording import listed

VISIT = "visit"
#: Where each patient has their own dates, they are kept here, and the visits are numbered.
VISIT_DATE = "visit_date"

#: The words for visits, from the earliest to the latest.
_STAGES = (
    "screening", "baseline|bl|enroll?ment|admission|initial", "pre|before|prae|vor(her)?|avant|antes",
    "mid|during|interim", "post|after|nach(her)?|apr[eè]s|despu[eé]s", "discharge",
    "follow ?up|fu|recovery|recovered|convalescen(t|ce)", "final|end|last|exit|eo[st]",
)  # fmt: skip
_BEFORE, _DURING, _AFTER = 2, 3, 4
#: What a visit may come before or after, written in one word with it: ``preop``, ``postBD``.
_EVENT = r"(?:op(?:erative)?|bd|bronchodilator|tx|treatment|dose|test|exercise|challenge|surgery|intervention)?"
_STAGE_WORDS = [re.compile(rf"\b({stage}){_EVENT}\b") for stage in _STAGES]
_DAYS = {
    "min(ute)?s?": 1 / 1440,
    "h|hrs?|hours?": 1 / 24,
    "d|days?": 1,
    "w|wks?|weeks?": 7,
    "m|mo|months?": 30.4,
    "y|yrs?|years?": 365.25,
}
_ORDINALS = {
    name: n
    for names in ("first second third fourth fifth sixth", "i ii iii iv v vi")
    for n, name in enumerate(names.split(), 1)
}
_SPAN = r"day|week|wk|month"
#: A visit in a name, where it must be plain: T1 may be a take, and 'end' or 'mid' a part of a breath.
_IN_NAME = re.compile(
    rf"(?i)(?<![a-z])(?:(?:visit|vis|v|session|ses|time[ _-]?point|tp|t|follow[ _-]?up|fu|{_SPAN})[ _-]?\d\d?"
    rf"|\d\d?(?:{_SPAN})s?(?![a-z])|(?:pre|post|before|after){_EVENT}(?![a-z])|baseline|screening|admission|discharge"
    r"|follow[ _-]?up|exacerbation|recovery)(?!\d)"
)
_NUMBERED = r"( (no|nr|num|number|id|name|code|label|type))?"
_VISIT_HEADER = re.compile(
    rf"((study|redcap) )?(visite?|time ?point|tp|session|occasion|follow ?up|period|encounter|event name){_NUMBERED}"
)
_TIME_HEADER = re.compile(rf"(study )?({_SPAN}){_NUMBERED}")
_DATE_HEADER = re.compile(r"((visit|recording|exam|examination|session) )?(date|datum)( of (visit|recording|exam\w*))?")


def order_visits(names: Iterable[str]) -> tuple[str, ...]:
    """Visits from the first to the last: by date, by number, or by words such as baseline, pre and post.

    Names that tell nothing go by the alphabet.

    >>> order_visits(["post", "pre"]), order_visits(["V10", "V2"]), order_visits(["3 months", "Week 2", "Baseline"])
    (('pre', 'post'), ('V2', 'V10'), ('Baseline', 'Week 2', '3 months'))
    """
    distinct = sorted({name for name in names if name}, key=lambda name: (fold(name), name))
    dates = _dates(distinct)
    return tuple(sorted(distinct, key=dates.__getitem__) if dates else sorted(distinct, key=_place))


def _place(name: str) -> tuple[float, float, list[int]]:
    """When a visit was: its time, then its number among those of one name, then its stage within the day."""
    text = _spaced(re.sub(r"(?i)[\s_]*\(?arm[\s_]\d+.*", "", name))
    stages = [stage for stage, pattern in enumerate(_STAGE_WORDS) if pattern.search(text)] or [_DURING]
    if re.search(r"\b(exacerbation|acute)\b", text):
        stages.insert(0, _BEFORE)
    digits = re.search(r"(?:(?<![^\s])-)?\d+(?:\.\d+)?", name if re.search(r"\d", text) else "")
    ordinal = [_ORDINALS[word] for word in text.split() if word in _ORDINALS and not digits]
    number = float(digits[0]) if digits else ordinal[0] if ordinal else None
    days = next((days for unit, days in _DAYS.items() if re.search(rf"\b({unit}) \d|\d ({unit})\b", text)), None)
    if number is not None and days:
        return number * days * (-1 if stages == [_BEFORE] and days < 1 else 1), 0, stages
    if stages[0] < _BEFORE or stages[-1] > _AFTER:
        return math.inf if stages[0] > _AFTER else -math.inf, stages[0] + (number or 0) / 1000, stages
    return number if number is not None else -math.inf if stages[0] == _BEFORE else 0, _BEFORE, stages


def _spaced(text: str) -> str:
    return words(re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=\d)(?=[^\W\d])|(?<=[^\W\d])(?=\d)", " ", text))


def _dates(values: Collection[str]) -> dict[str, pd.Timestamp]:
    """Each value's date, if all are dates. The day comes before the month, unless some value rules that out."""
    texts = pd.Series([re.sub(r"[_.](?=\d\d)", "-", value) for value in values], dtype=str)
    if not len(values) or not all(DATE.match(v) or re.match(r"\d\d?[/.]\d\d?[/.]\d\d", v) for v in values):
        return {}
    month_first = texts.str.match(r"\d\d?\D(1[3-9]|[23]\d)\D").any() or texts.str.match(r"\d{4}").any()
    dates = pd.to_datetime(texts, format="mixed", dayfirst=not month_first, errors="coerce", utc=True)
    return {} if dates.isna().any() else dict(zip(values, dates, strict=True))


def is_visit_name(name: str) -> bool:
    """Whether a name says by itself that it is a visit's, as ``V2``, ``week 4`` and ``post-BD`` do."""
    found = _IN_NAME.match(name)
    return bool(found and re.fullmatch(rf"(?i)[\W_]*({_EVENT}|file|recording|\d+ ?[a-z]*)", name[found.end() :]))


def add_visits(draft: Draft, *, in_names: bool) -> None:
    """Fill the column ``visit`` from the best source that there is, and note the order. Else do nothing."""
    table, reading = draft.table, draft.reading
    if reading.visits:
        return
    for source, values in _sources(draft, in_names=in_names):
        pairs = pd.DataFrame({"patient": table["patient"], VISIT: values})[(values != "") & (table["patient"] != "")]
        pairs = pairs.drop_duplicates()
        by_file = values[values != ""].groupby(table["path"]).nunique()
        if len(by_file) and by_file.max() == 1 and (source == VISIT or pairs["patient"].duplicated().any()):
            break
    else:
        return
    order = order_visits(values.unique().tolist())
    most, added = pairs["patient"].value_counts().max() if len(pairs) else 1, [VISIT] * (VISIT not in table)
    said = f"'{source}'" if source else "the names"
    if most > 1 and len(order) > (most if _dates(order) else max(3 * most, 8)):  # each patient has their own
        table[VISIT_DATE] = values
        ranks = values.map({name: rank for rank, name in enumerate(order)}).where(table["patient"] != "")
        values = mapped(ranks.groupby(table["patient"]).rank(method="dense"), lambda n: f"{n:.0f}" if n > 0 else "")
        order, added = order_visits(values.unique().tolist()), [*added, VISIT_DATE]
        said += ", and numbered from each patient's first"
    table[VISIT] = values
    reading.visit_column, reading.visits = source, list(_by_date(draft, order))
    reading.bookkeeping += added
    if len(order) > 1:
        draft.notes.append(f"The visits were read from {said}, in this order: {listed(reading.visits, 8)}.")


def _sources(draft: Draft, *, in_names: bool) -> Iterator[tuple[str, pd.Series]]:
    """The columns that may hold the visit, the surest first, each with its values. The names are the column ``""``."""
    table = draft.table
    headers = {column: _spaced(column) for column in draft.label_columns if column != "sound"}
    if VISIT in table:
        yield VISIT, table[VISIT]
        return
    yield from ((column, table[column]) for column, text in headers.items() if _VISIT_HEADER.fullmatch(text))
    for column, text in headers.items():
        values = [value for value in table[column].unique().tolist() if value]
        named = all(map(is_visit_name, values)) and not re.search(r"\b(take|trial|site|lead|position)\b", text)
        if named or (_TIME_HEADER.fullmatch(text) and all(map(str.isdecimal, values))):
            yield column, table[column]
    paths = table["path"].unique().tolist() if in_names else []
    likely = any(_IN_NAME.search(path) or DATE.search(path) for path in paths[:: len(paths) // 50 + 1])
    names = Names(paths if likely else ())
    yield from _in_names(draft, names, _IN_NAME)
    yield from _date_columns(draft)
    yield from _in_names(draft, names, DATE)


def _in_names(draft: Draft, names: Names, pattern: re.Pattern[str]) -> Iterator[tuple[str, pd.Series]]:
    """What the pattern finds beside the patient and the site, if nearly every name has it."""
    known = [draft.by_path(column) for column in ("patient", "site")] if len(names) else []
    found = {}
    for path, parts in names.parts.items():
        hits = [hit["day"] if pattern is DATE else hit[0] for hit in pattern.finditer("/".join(parts[-2::-1]))]
        hits = [hit for hit in dict.fromkeys(map(fold, hits)) if all(hit != fold(own[path]) for own in known)]
        found[path] = hits
    takes = not any("t0" in hits for hits in found.values())
    visits = {
        path: " ".join(h for h in hits if not (takes and re.fullmatch(r"t[ _-]?\d+", h)))
        for path, hits in found.items()
    }
    if visits and sum(map(bool, visits.values())) >= 0.8 * len(visits):
        yield (
            "",
            mapped(draft.table["path"], lambda path: re.sub(r"\b[vt](?=\d)", lambda v: v[0].upper(), visits[path])),
        )


def _date_columns(draft: Draft) -> Iterator[tuple[str, pd.Series]]:
    for column in draft.label_columns:
        if _DATE_HEADER.fullmatch(_spaced(column)):
            days = mapped(draft.table[column], lambda text: re.sub(r"[ T]\d\d?:\d\d.*", "", text))
            if _dates([day for day in days.unique().tolist() if day]):
                yield column, days


def _by_date(draft: Draft, order: tuple[str, ...]) -> Iterable[str]:
    """Dates know better than words: an exacerbation may come after the stable visit."""
    table = draft.table
    for _, days in _date_columns(draft):
        dates = pd.to_datetime(days.map(_dates([day for day in days.unique().tolist() if day])), utc=True)
        since = (dates - dates.groupby(table["patient"]).transform("mean")).dt.days.groupby(table[VISIT]).median()
        if not any(re.search(r"\d", name) for name in order) and since.reindex(order).notna().all():
            return sorted(order, key=since.__getitem__)
    return order
