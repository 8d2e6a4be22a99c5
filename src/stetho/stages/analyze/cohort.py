"""``analyze --protocol forced`` for a cohort: a row per recording, and the papers' statistics over patients.

Each patient enters the statistics once, with their longest blow before any bronchodilator.
"""

import logging
import math
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from stetho.errors import AudioError, InputError, SettingsError, SheetError, did_you_mean
from stetho.evaluate.statistics import correlate
from stetho.evaluate.wording import count, listing, p_value
from stetho.features.preprocess import resolve
from stetho.files import PathLike, atomic_folder, check_output
from stetho.measure.core.trend import jonckheere_terpstra
from stetho.measure.forced import expiration as forced
from stetho.parallel import open_executor
from stetho.parallel.progress import track
from stetho.settings import Settings
from stetho.stages.analyze.forced import FACTS, NO_BLOW, given_facts, interpret, measure_attempts
from stetho.stages.steps.opening import CohortSource, open_cohort
from stetho.tables.cells import MISSING, to_number
from stetho.tables.read import Sheet
from stetho.tables.write import write_table

log = logging.getLogger(__name__)

#: Other headers for the facts. ``FVC %`` and ``FEV1/FVC`` are left out: either could mean two things.
_ALIASES = {
    "height_m": ("height", "height_cm"),
    "pemax_cmh2o": ("pemax", "mep"),
    "fvc_l": ("fvc",),
    "mmef_l_per_s": ("mmef", "mmef25_75", "fef25_75"),
    "mef75_l_per_s": ("mef75", "fef75"),
}
_STAGES = {"before": "before", "pre": "before", "no": "before", "after": "after", "post": "after", "yes": "after"}
_FEWEST_PATIENTS = 5


@dataclass(frozen=True)
class CohortResult:
    """`values` is the JSON, `summary` the lines of text, and `skipped` the number of recordings without a blow."""

    values: dict[str, Any]
    summary: list[str]
    skipped: int


def forced_cohort(
    source: CohortSource, settings: Settings, *, out: PathLike | None = None, overwrite: bool = False
) -> CohortResult:
    """Measure every recording, and write recordings.csv, correlations.csv and trends.csv to `out`."""
    if out is not None:
        check_output(out, overwrite=overwrite, folder=True)
    settings = {**settings, "preprocess": resolve(settings.get("preprocess", {}))}
    cohort, hide = open_cohort(source, settings)
    table = cohort.table.drop_duplicates("path").reset_index(drop=True)
    if cohort.table["start_s"].notna().any():
        log.warning("The marked times are not used: the blows are found in each whole recording.")
    sheet = Sheet(table[list(cohort.labels)], (), "The cohort")
    facts, stages = _facts(table, sheet, given_facts(settings)), _stages(table, sheet)
    groups, order = _groups(table, sheet, settings["forced"])

    rows, bests = [], []
    with open_executor(settings.get("executor")) as executor:
        jobs = zip(table["path"], table["problem"], strict=True)
        found = executor.map(_best, jobs, shared=settings, on_crash=lambda _, cause: (None, 0, math.nan, cause))
        for i, (best, blows, exponent, reason) in enumerate(track(found, "Recordings", total=len(table))):
            row = {"patient": table["patient"][i], "recording": table["recording"][i]}
            row |= {"status": "ok" if best else "skipped", "reason": hide(reason), "blows": blows}
            rows.append(row | _columns(best, facts.iloc[i].to_dict(), settings) | {"flow_exponent": exponent})
            bests.append(best)
            if reason:
                log.warning("Skipped: %s", hide(reason))
    recordings = pd.DataFrame(rows)
    measured = recordings[recordings["status"] == "ok"].sort_values("fet_s", ascending=False, kind="stable")
    if measured.empty:
        raise InputError("No recording of the cohort holds a forced expiration. See the reasons above.")
    patients = measured[stages[measured.index] != "after"].drop_duplicates("patient").sort_index()
    if (stages == "after").any():
        recordings.insert(2, "bronchodilator", stages)
        recordings = recordings.join(_responses(patients, measured[stages[measured.index] == "after"], bests))

    acoustic = patients.filter(regex=r"^(fet_|time_|energy_|share_|airway_index)").dropna(axis=1, how="all")
    clinical = pd.DataFrame({"age": table["age"]} | {name: _numbers(sheet, name) for name in cohort.labels})
    correlations = _correlations(acoustic, clinical.loc[patients.index])
    trends = _trends(acoustic, groups[patients.index], order)
    tables = {"recordings": recordings, "correlations": correlations, "trends": trends}
    if out is not None:
        with atomic_folder(out, overwrite=overwrite) as draft:
            for name, frame in tables.items():
                write_table(frame, draft / f"{name}.csv")
    values = {
        name: frame.astype(object).where(frame.notna(), None).to_dict("records") for name, frame in tables.items()
    }
    skipped = len(recordings) - len(measured)
    return CohortResult(values, _summary(len(measured), skipped, patients, correlations, trends, order), skipped)


def _best(settings: Settings, job: tuple[str, str]) -> tuple[forced.Blow | None, int, float, str]:
    path, problem = job
    if problem:
        return None, 0, math.nan, problem
    try:
        attempts = measure_attempts(path, settings)
    except AudioError as error:
        return None, 0, math.nan, str(error)
    exponent = attempts.flow_noise.exponent if attempts.flow_noise else math.nan
    return attempts.best, len(attempts.blows), exponent, "" if attempts.blows else f"In {attempts.name}, {NO_BLOW}"


def _columns(best: forced.Blow | None, facts: dict[str, float], settings: Settings) -> dict[str, Any]:
    columns = interpret(best, facts, settings)
    for name, entry in columns.pop("resistances").items():
        columns |= {name: entry["value"]} | ({f"{name}_reading": entry["reading"]} if entry["healthy"] else {})
    if best:
        kinds = {"time_{}_{}_s": best.band_times_s, "energy_{}_{}_db": best.band_energies_db}
        for pattern, values in (kinds | {"share_{}_{}": best.band_shares}).items():
            columns |= {pattern.format(*band): value for band, value in zip(forced.BANDS_HZ, values, strict=True)}
        columns |= _along(best.pitches_hz, "hz") | {"doubts": "; ".join(best.doubts)}
    return columns


def _along(values: dict[str, tuple[float, ...]], ending: str) -> dict[str, float]:
    return {
        f"{name}_pitch_{100 * fraction:.0f}_{ending}": value
        for name, row in values.items()
        for fraction, value in zip(forced.FRACTIONS, row, strict=True)
    }


def _numbers(sheet: Sheet, column: str) -> pd.Series:
    """A column without its percent signs. One that could be read in two ways is left out, with a warning."""
    try:
        return replace(sheet, table=sheet.table.map(lambda cell: cell.rstrip("% "))).numbers(column, strict=False)
    except SheetError as error:
        log.warning("%s The column is left out.", error)
        return pd.Series(np.nan, index=sheet.table.index)


def _facts(table: pd.DataFrame, sheet: Sheet, given: dict[str, float]) -> pd.DataFrame:
    """Each row's facts. The settings stand in for a column that the cohort lacks."""
    facts = pd.DataFrame(given, index=table.index)
    if table["age"].notna().any():
        facts["age"] = table["age"]
    for name, (low, high) in FACTS.items():
        column = sheet.find(name, *_ALIASES.get(name, ()))
        if column is None or name == "age" or ("%" in column and not name.endswith("percent")):
            continue
        cells, values = sheet.table[column], _numbers(sheet, column)
        if name == "height_m":
            values = values.where(values < 30, values / 100)
        wrong = ~values.between(low, high) & ~cells.str.casefold().isin(MISSING) & (cells != "")
        if wrong.any():
            first = wrong.idxmax()
            log.warning(
                "%s has '%s' under '%s', but %s must be from %g to %g. It is left out in %s: check the unit.",
                *(table["origin"][first], cells[first], column, name, low, high, count(int(wrong.sum()), "row")),
            )
        if column != name:
            log.info("Column '%s' is read as %s.", column, name)
        facts[name] = values.mask(wrong)
    return facts


def _stages(table: pd.DataFrame, sheet: Sheet) -> pd.Series:
    column = sheet.find("bronchodilator")
    cells = sheet.table[column].replace("", "before") if column else pd.Series("before", index=table.index)
    stages = cells.str.casefold().map(_STAGES)
    if stages.isna().any():
        first = stages.isna().idxmax()
        raise InputError(f"{table['origin'][first]} has '{cells[first]}' under '{column}'. Write before or after.")
    return stages


def _groups(table: pd.DataFrame, sheet: Sheet, options: dict[str, Any]) -> tuple[pd.Series, list[str]]:
    """Each row's place in the order of the groups (NaN outside them), and that order."""
    if options["group"] is None:
        return pd.Series(np.nan, index=table.index), []
    column = sheet.find(str(options["group"]))
    if column is None:
        hint = did_you_mean(str(options["group"]), sheet.table.columns)
        raise SettingsError(f"forced.group is '{options['group']}', but the cohort has no such label column.{hint}")
    cells = sheet.table[column]
    present = sorted(set(cells) - {""})
    if options["order"] is None and not any(math.isnan(to_number(name)) for name in present):
        order = sorted(present, key=to_number)
    else:
        order = [str(name) for name in options["order"]] if isinstance(options["order"], list) else []
    places = {name.casefold(): place for place, name in enumerate(order)}
    if len(places) < 2 or not set(places) <= {name.casefold() for name in present}:
        raise SettingsError(
            f"A trend needs two or more of the groups in '{column}' ({listing(present)}), from the least to the most "
            "obstructed. Give them as forced.order=[first,second,...]."
        )
    return cells.str.casefold().map(places).astype(float), order


def _responses(before: pd.DataFrame, after: pd.DataFrame, bests: list[Any]) -> pd.DataFrame:
    """The change from each patient's best blow before, on the row of their best blow after."""
    earlier = dict(zip(before["patient"], before.index, strict=True))
    rows = {}
    for i, patient in after.drop_duplicates("patient")["patient"].items():
        if patient in earlier:
            change = asdict(forced.bronchodilator_response(bests[earlier[patient]], bests[i]))
            pitches = _along(change.pop("pitch_changes_percent"), "change_percent")
            rows[i] = change | pitches
    if not rows:
        log.warning("No patient has a blow both before and after the bronchodilator. Check the patient column.")
    return pd.DataFrame.from_dict(rows, orient="index")


def _correlations(acoustic: pd.DataFrame, clinical: pd.DataFrame) -> pd.DataFrame:
    rows = [
        (row.Index, column, row.n, row.rho, row.p_value)
        for column, known in clinical.items()
        for row in correlate(acoustic.astype(float), known).dropna(subset="rho").itertuples()
        if row.n >= _FEWEST_PATIENTS
    ]
    return pd.DataFrame(rows, columns=["measure", "column", "patients", "spearman", "p_value"])


def _trends(acoustic: pd.DataFrame, places: pd.Series, order: list[str]) -> pd.DataFrame:
    rows = []
    for measure, values in acoustic.items() if order else ():
        trend = jonckheere_terpstra([values[places == place].to_numpy(dtype=float) for place in range(len(order))])
        rows.append((measure, int(values[places.notna()].count()), trend.z, trend.p_value, trend.effect))
    return pd.DataFrame(rows, columns=["measure", "patients", "z", "p_value", "effect"])


def _summary(
    measured: int,
    skipped: int,
    patients: pd.DataFrame,
    correlations: pd.DataFrame,
    trends: pd.DataFrame,
    order: list[str],
) -> list[str]:
    lines = [f"{count(measured, 'recording')} measured" + (f", {skipped:,} skipped" if skipped else "")]
    if len(patients):
        lines.append(f"FETa of {count(len(patients), 'patient')}: median {patients['fet_s'].median():.2f} s")
        obstructed = patients["obstructed"].eq(True).sum()
        lines.append(f"Obstructed by the rule (limits from its paper's own sensor): {obstructed:,}")
    for row in trends[trends["measure"] == "fet_s"].dropna().itertuples():
        lines.append(f"Trend of FETa over {', '.join(order)}: z {row.z:.2f}, p {p_value(row.p_value)}")
    for row in correlations[correlations["measure"] == "fet_s"].itertuples():
        lines.append(f"Spearman of FETa with {row.column}: {row.spearman:.2f}, p {p_value(row.p_value)}")
    if len(trends) or len(correlations):
        lines.append("The p-values are not corrected for the number of tests.")
    return lines
