"""REDCap exports, which spread one record over a row for each event and each instance of a repeating form.

They also write 0 for each checkbox of a form that nobody has opened.
"""

import re
from dataclasses import replace

import pandas as pd

from stetho.tables.codes import yes_no
from stetho.tables.columns import names_audio
from stetho.tables.read import Sheet
from stetho.wording import counted, listed, quoted

PROGRAM = "REDCap"
#: The headers of its own columns, in an export of names and in one of labels.
EVENT = ("redcap_event_name", "Event Name")
FORM = ("redcap_repeat_instrument", "Repeat Instrument")
INSTANCE = ("redcap_repeat_instance", "Repeat Instance")
#: The column that ends each form, and says whether it is complete.
STATUS = re.compile(r"(?i)_complete$|^complete\?")
_CHECKBOX = re.compile(r"(?i)\w___\w|\(choice=")
_NEARLY_ALL = 0.8


def without_unfilled_forms(sheet: Sheet) -> Sheet:
    """The sheet with no value for the checkboxes of forms that were never filled in.

    Such a form has nothing ticked, and lacks what the forms with a tick have: the status complete, or else a field.
    """
    fields: list[str] = []
    for column in (*sheet.table.columns[1:], ""):
        if column and not STATUS.search(column):
            fields += [] if column in (*EVENT, *FORM, *INSTANCE) else [column]
            continue
        cells, boxes = sheet.table, [field for field in fields if _CHECKBOX.search(field)]
        if boxes:
            ticked = cells[boxes].map(yes_no).eq(True).any(axis=1)
            filled = cells[[field for field in fields if field not in boxes]] != ""
            signs = [~cells[column].str.fullmatch(r"(?i)|0([.,]0)?|incomplete")] if column else []
            signs += [filled.any(axis=1)] if (filled[ticked].mean() >= _NEARLY_ALL).any() else []
            sign = next((sign for sign in signs if sign[ticked].mean() >= _NEARLY_ALL), None)
            if sign is not None and (unfilled := ~ticked & ~sign & (cells[boxes] != "").any(axis=1)).any():
                note = (
                    f"{sheet.name}: {quoted(boxes, 3)} got no value for {counted(unfilled.sum(), 'row')} whose form "
                    f"was not filled in (row {listed(cells.index[unfilled])}): REDCap exports its boxes as unticked."
                )
                sheet = sheet.changed(cells.assign(**{box: cells[box].mask(unfilled, "") for box in boxes}), note)
        fields = []
    return sheet


def flatten(sheet: Sheet) -> Sheet:
    """Complete each row with what the record's other forms say. The first column is the record's id.

    A field is copied within an event, to the rows of forms that never hold it. A field that only one event ever holds,
    such as the diagnosis at enrolment, is copied to the record's other events. A field that was left empty stays so.
    """
    cells = sheet.table
    if not any(header in cells for header in EVENT) and not sheet.find(*FORM):
        return sheet
    blank = pd.Series("", index=cells.index)
    own = [sheet.find(*aliases) for aliases in (EVENT, FORM, INSTANCE)]
    record, event, form = cells.iloc[:, 0], *(cells[name] if name else blank for name in own[:2])
    filled = {}
    for column in cells.columns[1:]:
        values = cells[column]
        held = values != ""
        if column in own or held.all() or not held.any() or names_audio(values):
            continue
        elsewhere = ~(event + "\0" + form).isin(set((event + "\0" + form)[held].tolist()))
        key = record if event[held].nunique() == 1 else record + "\0" + event
        known = pd.DataFrame({"key": key, "value": values})[held].drop_duplicates().drop_duplicates("key", keep=False)
        filled[column] = values.mask(elsewhere, key.map(known.set_index("key")["value"]).astype(str).fillna(""))
    note = f"{sheet.name} was read as an export of REDCap: each row takes the fields of its record's other forms."
    return replace(sheet.changed(cells.assign(**filled), note), program=PROGRAM)
