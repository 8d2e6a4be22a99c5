"""A breath or its phase says when something was heard, not what: among findings it is no label."""

import re

import pandas as pd

from stetho.cohort.draft import counted, mapped, quoted

_PHASE = re.compile(
    r"((early|mid|late|end) )?(i|e|in|ex|out|ins|insp|exp|(in|ex)(spir|pir|hal)(e|ation|atory|ing|ium|aci[oó]n)"
    r"|espiraci[oó]n|(ein|aus)atm(en|ung)|breath(e|ing)? (in|out)|(in|out) ?breath|吸气|呼气|вдох|выдох)( phase)?"
    r"|((breath(ing)?|respiratory) )?(cycle|pause|hold)|breath(ing)?"
)
_FINDING = re.compile(
    r"(?i)normal|healthy|vesicular|wheez|crackl|crepit|\brales?\b|rh?onch|stridor|squawk|\brub\b|adventitious|phonic"
    r"|\b([cd]as|both|clear)\b|giemen|rassel|sibil"
)


def is_breath_phase(label: str) -> bool:
    """Whether a label names a breath or a part of one, and nothing that was heard in it.

    >>> [is_breath_phase(label) for label in ("Inspiration", "E", "exhale_2", "expiratory wheeze")]
    [True, True, True, False]
    """
    return bool(_PHASE.fullmatch(" ".join(re.findall(r"[^\W\d_]+", label.casefold()))))


def is_finding(label: str) -> bool:
    """Whether a label names a lung sound, normal or not."""
    return bool(_FINDING.search(label))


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
