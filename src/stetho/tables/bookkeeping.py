"""The columns and rows of a sheet that are no data: row numbers, a form's own fields, totals and means."""

import re
from itertools import pairwise

import pandas as pd

from stetho.tables import redcap, surveys
from stetho.tables.cells import header_key
from stetho.tables.codes import is_missing_number
from stetho.tables.columns import names_audio
from stetho.tables.read import Sheet

ROW_NUMBERS, REDCAP, FORM, SUMMARY = "row numbers", "REDCap's own", "a form's own", "a total, mean or consensus"
SURVEY, FILES = "the survey's own", "names of files"

#: Headers, as `header_key` gives them. Those of the first line are left by pandas, R and an empty header cell.
_COUNTER = re.compile(
    r"|column1|unnamed\d+|level0|x1?|v1"
    r"|(row|line|serial|s|sl|sr|lfd|seq)?(no|nr|num|number|n)|index|idx|row(id|index|names?)?|obs|serial|seq|序号"
)
_REDCAP = re.compile(r"redcap.+|eventname|repeat(instrument|instance)|survey(identifier|timestamp)\d*|dataaccessgroup")
_FORM_STATUS = frozenset({"", "0", "1", "2", "0.0", "1.0", "2.0", "incomplete", "unverified", "complete"})
#: Headers as written, of KoboToolbox, ODK, Google Forms, Microsoft Forms and SPSS.
_FORM = re.compile(
    r"(?i)_(id|uuid|index|status|submission_time|submitted_by|validation_status)|__version__|(meta.)?instanceID"
    r"|SubmissionDate|timestamp|completion time|filter_\$"
)
#: An address, a path from a root, or a file that holds or describes a recording.
_PATH = re.compile(
    r"(?i)(\w+://|[a-z]:[\\/]|\\\\|[~.]*/[^/]+/).+|.+\.(mov|avi|mkv|mat|npy|txt|csv|json|eaf|textgrid|png|jpg)"
)
_STATISTIC = (
    r"(sub)?totals?|sums?|means?|averages?|avg|median|sd|std|stdev|stddev|standarddeviation"
    r"|summe|gesamt|mittelwert|durchschnitt|moyenne|somme|promedio|suma|totale|totaal|合计|总计|平均|итого"
)
_OF = r"(all|the|of|raters?|ratings?|scores?|grades?|labels?|votes?|answers?|values?)*"
_SUMMARY_COLUMN = re.compile(
    rf"(row|overall|grand|rater|rating|score|panel|expert|final)?({_STATISTIC}|consensus|konsens|majority){_OF}"
)
_SUMMARY_ROW = re.compile(
    rf"(column|overall|grand)?({_STATISTIC}|overall|count|min(imum)?|max(imum)?|variance|mode|consensus|majority)"
    rf"{_OF}(sd|cases|patients|n\d+)?"
)
#: A verdict that the raters' answers were merged into.
_VERDICT = re.compile(
    r"(expert|panel|final)?(consensus|konsens|majority|final|adjudicat(ed|ion)|agreed|mode|gold(standard)?|groundtruth)"
    r"(label|rating|score|grade|vote|answer|decision|diagnosis)?"
)


def bookkeeping_columns(sheet: Sheet) -> dict[str, str]:
    """The columns that are no data, each with the reason. Take out any keys first: ``No.`` may name the patients.

    >>> table = pd.DataFrame({"column 1": ["0", "1"], "A": ["3", "4"], "Mean": ["3", "4"], "exam_complete": ["2", "2"]})
    >>> bookkeeping_columns(Sheet(table, (), "a.csv"))
    {'column 1': 'row numbers', 'Mean': 'a total, mean or consensus', 'exam_complete': "REDCap's own"}
    """
    table = sheet.table
    keys = {column: header_key(column) for column in table.columns}
    from_redcap = any(key == "recordid" or _REDCAP.fullmatch(key) for key in keys.values())
    reasons = dict.fromkeys(surveys.own_columns(table), SURVEY)
    for column, key in keys.items():
        if column in reasons:
            continue
        if _REDCAP.fullmatch(key) or _is_form_status(column, table[column], from_redcap=from_redcap):
            reasons[column] = REDCAP
        elif _FORM.fullmatch(column):
            reasons[column] = FORM
        elif _SUMMARY_COLUMN.fullmatch(key):
            reasons[column] = SUMMARY
        elif _may_count_rows(column, table) and _counts_rows(table[column], key):
            reasons[column] = ROW_NUMBERS
        elif _holds_paths(table[column]):
            reasons[column] = FILES
    return reasons


def without_bookkeeping_rows(sheet: Sheet) -> Sheet:
    """The sheet without what a form's program wrote and nobody answered: more headers, previews, and idle zeros."""
    for why, rows in surveys.extra_rows(sheet.table).items():
        sheet = sheet.without_rows(rows[sheet.table.index], why)
    return redcap.without_unfilled_forms(sheet.without_rows(_second_headers(sheet.table), "as a second header"))


def _second_headers(table: pd.DataFrame) -> pd.Series:
    """Rows at the top with different words, such as questions or units, above each of several columns of numbers."""
    below = table.iloc[2:50]
    numeric = [c for c in table if (below[c] != "").sum() > 2 and below[c].str.fullmatch(r"|-?\d+([.,]\d+)?").all()]
    found = pd.Series(False, index=table.index)
    for place, cells in enumerate(table[numeric].head(2).to_numpy().tolist()):
        texts = {cell for cell in cells if not is_missing_number(cell)}
        if len(texts) < 2 or not all(re.match(r"\W*[^\W\d]", text) for text in texts):
            break
        found.iloc[place] = True
    return found


def _holds_paths(cells: pd.Series) -> bool:
    sample = [cell for cell in cells.head(200).tolist() if cell]
    return names_audio(cells) or sum(bool(_PATH.fullmatch(cell)) for cell in sample) > len(sample) / 2


def _is_form_status(column: str, cells: pd.Series, *, from_redcap: bool) -> bool:
    if column.endswith("_timestamp"):
        return True
    if not redcap.STATUS.search(column):
        return False
    values = {cell.casefold() for cell in cells.unique().tolist()}
    return values <= _FORM_STATUS and (from_redcap or not values <= {"", "0", "1"})  # therapy_complete may be a label


def _may_count_rows(column: str, table: pd.DataFrame) -> bool:
    if header_key(column) == "id":
        return any(_names_rows(table[other]) for other in table.columns)
    return column == "...1" or bool(_COUNTER.fullmatch(header_key(column)))


def _counts_rows(cells: pd.Series, key: str) -> bool:
    filled = [cell.removesuffix(".0").removesuffix(".") for cell in cells.tolist() if cell]
    if len(filled) < max(2, len(cells) / 2) or not all(cell.isdecimal() and len(cell) < 10 for cell in filled):
        return False
    numbers = list(map(int, filled))
    in_steps = sum(after == before + 1 for before, after in pairwise(numbers)) >= 0.8 * (len(numbers) - 1)
    if key in ("x", "x1", "v1", "n"):  # these also name measurements and raters
        return in_steps
    return in_steps or len(set(numbers)) == len(numbers)  # stacked tables count again; sorted ones keep their numbers


def _names_rows(cells: pd.Series) -> bool:
    return cells.is_unique and all(re.search(r"[^\d.,eE+-]", cell) for cell in cells.tolist())


def is_summary_name(text: str) -> bool:
    """Whether a row's name is that of a total or a statistic, as in ``Total:`` or ``Mean (SD)``."""
    return bool(_SUMMARY_ROW.fullmatch(header_key(text)))


def is_verdict(name: str) -> bool:
    """Whether a rater's name is that of a consensus."""
    return bool(_VERDICT.fullmatch(header_key(name)))


def summary_rows(sheet: Sheet, column: str) -> pd.Series:
    """Which rows hold totals or statistics, by their name in the `column` of ids, or in the first where that is empty.

    A name that may be someone's, such as Max or SD, counts only in the rows that end the sheet.

    >>> sheet = Sheet(pd.DataFrame({"patient": ["Max", "Eva", "Total:", "SD"]}), (), "a.csv")
    >>> summary_rows(sheet, "patient").tolist()
    [False, False, True, True]
    """
    cells = sheet.table[column]
    names = cells.where(cells != "", sheet.table.iloc[:, 0]).tolist()
    named = {name: header_key(name) for name in set(names) if is_summary_name(name)}
    sure = {name for name, key in named.items() if len(key) > 3 or key in ("sum", "avg") or not key.isascii()}
    found = [name in sure for name in names]
    end = len(names)
    while end and (names[end - 1] in named or not names[end - 1]):
        end -= 1
    if any(found[end:]) or all(re.search(r"\d", name) for name in names[:end] if name):
        found[end:] = [name in named for name in names[end:]]
    return pd.Series(found, index=cells.index, dtype=bool)
