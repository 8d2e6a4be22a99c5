"""A breath or its phase says when something was heard, not what: among findings it is no label."""

import pandas as pd

from stetho.cohort.marks.labels import is_breath_phase, is_finding
from stetho.tables.columns import mapped
from stetho.wording import counted, quoted


def separate_phases(table: pd.DataFrame, notes: list[str]) -> None:
    """Where marked events mix phases with lung sounds, move the phases from the column ``sound`` to ``phase``.

    Their rows stay, and are measured and scored as unlabelled events. A study of phases alone, or of breaths against
    coughs, keeps them as its labels.
    """
    if "sound" not in table:
        return
    timed = table["start_s"].notna()
    phases = timed & mapped(table["sound"], is_breath_phase, bool)
    if not phases.any() or not any(map(is_finding, table["sound"][timed & ~phases].unique())):
        return
    notes.append(
        f"A breath phase is no finding: {quoted(table['sound'][phases].unique())} went from 'sound' to the column "
        f"'phase', in {counted(int(phases.sum()), 'event')}. To count a breath as normal, label it 'normal'."
    )
    table["phase"] = table["sound"].where(phases, table.get("phase", ""))
    table["sound"] = table["sound"].where(~phases, "")
