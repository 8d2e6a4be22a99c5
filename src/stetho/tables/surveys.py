"""Exports of survey tools, which add their own columns, more header rows, and responses that were only tests."""

import re

import pandas as pd

from stetho.tables.cells import header_key

#: For each tool, as `header_key` gives them: the headers of the response's id, others that give the tool away, and
#: the rest of its own. Those count only in its exports: elsewhere, ``Status`` may be the diagnosis.
_TOOLS = {
    "Qualtrics": (
        "responseid", "recordeddate|durationinseconds|distributionchannel|responsetype",
        r"(start|end)date|status|ipaddress|progress|finished|responseset|recipient.+|external(data)?reference"
        r"|location(latitude|longitude|accuracy)|userlanguage|q(recaptcha|relevantid).*|.*(first|last)click"
        r"|.*(pagesubmit|clickcount|displayorder)|.*\ddo(q?\d.*)?",
    ),
    "SurveyMonkey": (
        "respondentid", "collectorid", r"(start|end)date|(ip|email)address|(first|last)name|customdata\d*",
    ),
    "LimeSurvey": (
        "(response)?id", "submitdate|datesubmitted|lastpage|startlanguage",
        r"seed|token|startdate|date(stamp|started|lastaction)|ipaddr(ess)?|refurl|(group|question)time.*|(interview|total|.*\d)time",
    ),
    "SoSci Survey": (
        "case", "questnnr|lastdata",
        r"serial|ref|mode|started|time(\d+|sum|rsi)|mailsent|finished|qviewer|(last|max)page|miss(ing|rel)|status",
    ),
    "Microsoft Forms": ("id", "completiontime", r"starttime|email|name|lastmodifiedtime|totalpoints|quizfeedback"),
}  # fmt: skip
#: How Qualtrics marks previews, tests and spam, in words and in codes.
_NO_RESPONSE = {
    "status|responsetype": r"(?i)(survey )?(preview|test)|.*spam|1|2|8|9|12|17",
    "distributionchannel": "(?i)preview|test",
}


def own_columns(table: pd.DataFrame) -> list[str]:
    """The columns that a survey tool added, the response's id first. None, unless the table is such an export."""
    keys = {column: header_key(column) for column in table.columns}
    for patterns in _TOOLS.values():
        ids, telling, rest = ([column for column, key in keys.items() if re.fullmatch(p, key)] for p in patterns)
        own = list(dict.fromkeys([*ids, *telling, *rest]))
        if ids and len(own) > 2 and (telling or keys[ids[0]] not in ("id", "case")):
            return own
    return []


def extra_rows(table: pd.DataFrame) -> dict[str, pd.Series]:
    """The rows of a survey's export that are no responses, by the reason."""
    if not (own := own_columns(table)):
        return {}
    # Each response has an id or a date. A header row has words there, or Qualtrics' codes for importing.
    top = table[own].head(2)
    headers = pd.Series([not any(re.match(r"\d|R_", cell) for cell in row) for row in top.to_numpy()], top.index, bool)
    trials = pd.Series(False, index=table.index)
    for column in own if header_key(own[0]) == "responseid" else ():
        for names, codes in _NO_RESPONSE.items():
            trials |= table[column].str.fullmatch(codes) & bool(re.fullmatch(names, header_key(column)))
    return {
        "which repeats the header in other words": headers.reindex(table.index, fill_value=False),
        "which is a preview or a test of the survey": trials,
    }
