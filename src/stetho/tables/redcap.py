"""REDCap exports, which spread one record over a row for each event and each instance of a repeating form."""

from dataclasses import replace

import pandas as pd

from stetho.tables.columns import names_audio
from stetho.tables.read import Sheet

PROGRAM = "REDCap"
#: The headers of its own columns, in an export of names and in one of labels.
EVENT = ("redcap_event_name", "Event Name")
FORM = ("redcap_repeat_instrument", "Repeat Instrument")
INSTANCE = ("redcap_repeat_instance", "Repeat Instance")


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
