"""Agreement on marks. Each folder is a rater."""

import logging
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from stetho.cohort.marks import LABELS, Marks, MarksFolder, Recording, kind_of
from stetho.cohort.marks.folder import annotators_in, file_names, recordings_named_in
from stetho.cohort.marks.formats.choice import FORMATS
from stetho.cohort.marks.formats.tracks import is_untouched
from stetho.cohort.marks.labels import KINDS, kinds_of_track
from stetho.cohort.marks.spans import total_s
from stetho.cohort.table import Cohort
from stetho.cohort.values import fold
from stetho.errors import AudioError, InputError, SettingsError, SheetError, did_you_mean
from stetho.evaluate.marks import LabelAgreement, label_agreement, rates_of
from stetho.files import PathLike, atomic_folder, write_json
from stetho.raters.events import Compared, Tolerance, compare, consensus, topic
from stetho.settings import Settings
from stetho.tables.write import write_table
from stetho.wording import counted, listed, quoted

log = logging.getLogger(__name__)

_NOTES_SHOWN = 20


class Marked(NamedTuple):
    """One recording, with each rater's marks as they are compared."""

    path: str
    name: str
    patient: str
    recording: Recording
    sets: dict[str, Marks]


class MarksAgreement(NamedTuple):
    """The `values` of the JSON, and the tables of `Agreement`."""

    values: dict[str, object]
    consensus: pd.DataFrame
    cases: pd.DataFrame
    raters: pd.DataFrame


def agree_on_marks(
    sources: Mapping[str, PathLike] | Sequence[PathLike],
    cohort: Cohort | None,
    *,
    experts: Sequence[str],
    merge: Mapping[str, str],
    settings: Settings,
    out: PathLike | None,
    overwrite: bool,
) -> MarksAgreement:
    """`merge` maps a folded label to the one that it counts as."""
    named = dict(sources) if isinstance(sources, Mapping) else _by_rater(sources)
    folders = {
        f"{name}: {who}" if who and len(named) > 1 else who or name: (source, who)
        for name, source in named.items()
        for who in annotators_in(source) or [""]
    }
    if len(folders) < 2:
        raise InputError("Agreement needs two raters or more. Give --marks once for each rater's folder.")
    if settings["confidence"] != 0.95:
        raise SettingsError("Agreement on marks has 95% intervals. Leave confidence out.")
    notes: list[str] = []
    marked, skipped, machines = _gather(folders, cohort, merge, notes)
    raters, tolerance_of = list(folders), partial(_tolerance, settings["marks"])
    voters = _voters(raters, experts, machines, at_least := settings["consensus"]["at_least"])
    by_label: dict[str, LabelAgreement] = {}
    rates = []
    for label in _labels(marked):
        compared = [(one, compare(one.sets, label, one.recording.duration_s or 0)) for one in marked]
        if both := [(one, found) for one, found in compared if found]:
            found, patients = [found for _, found in both], [one.patient for one, _ in both]
            by_label[label] = label_agreement(label, found, patients, raters, tolerance_of(label))
            rates.append(_rate_table(label, both, raters, by_label[label]["rate_unit"]))
        else:
            notes.append(f"'{label}' is not compared: no two raters reviewed the same stretch for it.")
    if not by_label:
        cause = " ".join(notes[:3]) or "Neither marked anything."
        raise InputError(f"{listed(raters)} have no marks to compare. {cause}")
    agreed = {
        one.path: consensus(own, one.recording, tolerance_of, at_least)
        for one in marked
        if (own := {rater: marks for rater, marks in one.sets.items() if rater in voters})
    }
    notes = list(dict.fromkeys(notes))
    values: dict[str, object] = {
        "raters": raters,
        "suggestions": [rater for rater in raters if rater in machines],
        "n_recordings": len(marked),
        "n_patients": len({one.patient for one in marked}),
        "skipped": skipped,
        "by_label": by_label,
        "consensus": {"voters": voters, "at_least": at_least, "recordings": len(agreed)},
        "notes": notes,
    }
    for note in notes[:_NOTES_SHOWN]:
        log.warning("%s", note)
    if len(notes) > _NOTES_SHOWN:
        log.warning("%s are in the JSON.", counted(len(notes) - _NOTES_SHOWN, "more note"))
    result = MarksAgreement(values, _marks_table(marked, agreed), pd.concat(rates, ignore_index=True), _pairs(by_label))
    if out is not None:
        _write(Path(out), result, agreed, overwrite=overwrite)
    return result


def _by_rater(sources: Sequence[PathLike]) -> dict[str, PathLike]:
    """Raters are named after their folders, with as many of the folders above as it takes to tell them apart."""
    paths = [Path(os.path.abspath(source)) for source in sources]  # noqa: PTH100
    for depth in range(1, max((len(path.parts) for path in paths), default=0) + 1):
        names = ["/".join(path.parts[-depth:]) for path in paths]
        if len(set(names)) == len(names):
            return dict(zip(names, sources, strict=True))
    return {f"{path.name} ({n})": source for n, (path, source) in enumerate(zip(paths, sources, strict=True), 1)}


def _gather(
    folders: Mapping[str, tuple[PathLike, str]], cohort: Cohort | None, merge: Mapping[str, str], notes: list[str]
) -> tuple[list[Marked], int, set[str]]:
    """The recordings that two raters or more have marked, how many sets were skipped, and whose are suggestions.

    `folders` gives each rater's folder or file, with their name in it if it has several annotators.
    """
    if cohort is None:
        sources = [source for source, _ in folders.values()]
        listing = [(path, path.rpartition(".")[0].lstrip("/"), path) for path in recordings_named_in(sources)]
        notes.append("No cohort was given, so each recording counts as a patient. Give one for intervals by patient.")
    else:
        rows = cohort.table.drop_duplicates("path")
        patients = [cohort.same_person.get(patient, patient) for patient in rows["patient"]]
        listing = list(zip(rows["path"], rows["recording"], patients, strict=True))
    paths = [path for path, _, _ in listing]
    opened = {
        rater: MarksFolder(source, paths, has_sound=cohort is not None, annotator=who)
        for rater, (source, who) in folders.items()
    }
    marked, alone, skipped, people = [], [], 0, set()
    for path, name, patient in listing:
        sets: dict[str, Marks] = {}
        recording: Recording | None = None
        for rater, folder in opened.items():
            try:
                if (found := folder.find(path, listen=True)) is not None:
                    recording = recording or (Recording.of(path) if cohort else _stated(found))
                    sets[rater] = found.fitted(recording or Recording())
            except (AudioError, SheetError) as error:
                notes.append(f"Skipped {name} of {rater}: {error}")
                skipped += 1
        if len(sets) < 2:
            alone += [name] * len(sets)
            continue
        notes += [f"{rater}: {problem}" for rater, marks in sets.items() for problem in marks.problems]
        people |= {rater for rater, marks in sets.items() if not is_untouched(marks)}
        if recording is None:
            last_s = max((mark.end_s for marks in sets.values() for mark in marks), default=0.0)
            recording = Recording(duration_s=float(math.ceil(last_s)) or 1.0)
            notes.append("Where a recording's length is unknown, it ends with its last mark. Give the cohort too.")
        sets = {rater: _as_rating(marks, merge, rater, notes) for rater, marks in sets.items()}
        marked.append(Marked(path, name, patient, recording, sets))
    notes += [note for folder in opened.values() for note in folder.leftovers()]
    if alone:
        notes.append(f"Left out {counted(len(alone), 'recording')} that only one rater marked: {listed(alone, 3)}.")
    if not marked:
        raise InputError(
            f"No recording has marks from two of {listed(folders)}. Name each file after its recording."
            + "".join(f" {note}" for note in notes[:3] if note.startswith("Skipped"))
        )
    return marked, skipped, {rater for one in marked for rater in one.sets} - people


def _stated(marks: Marks) -> Recording | None:
    return marks.recording if marks.recording.duration_s else None


def _as_rating(marks: Marks, merge: Mapping[str, str], rater: str, notes: list[str]) -> Marks:
    """A detector has listened to all of a recording, and its suggestions are its answer."""
    if merge:
        renamed = (
            replace(m, label=merge.get(fold(m.label), merge.get(fold(m.standard_label), m.label))) for m in marks
        )
        marks = replace(marks, marks=tuple(renamed))
    kinds = kinds_of_track(mark.label for mark in marks)
    if is_untouched(marks):
        return replace(marks, marks=tuple(replace(m, status="accepted") for m in marks), reviewed_throughout=kinds)
    if not any(map(marks.reviewed, KINDS)) and all(mark.status != "suggested" for mark in marks):
        notes.append(f"Some marks of {rater} do not say what was reviewed, so all of the recording counts as that.")
        return replace(marks, reviewed_throughout=kinds)
    return marks


def _labels(marked: Sequence[Marked]) -> list[str]:
    """Those that stetho knows come first, in their usual order."""
    sets = (marks for one in marked for marks in one.sets.values())
    used = {topic(mark) for marks in sets for mark in marks if mark.status == "accepted"} - {"reviewed", ""}
    return [label for label in LABELS if label in used] + sorted(used - set(LABELS))


def _tolerance(settings: Settings, label: str) -> Tolerance:
    kind = kind_of(label)
    if kind in ("crackle", "beat"):
        return Tolerance(settings[f"{kind}_onset_s"])
    return Tolerance(settings["onset_s"], settings["length_share"])


def _voters(raters: list[str], experts: Sequence[str], machines: set[str], at_least: int | None) -> list[str]:
    if strangers := [name for name in experts if fold(name) not in map(fold, raters)]:
        hint = did_you_mean(strangers[0], raters)
        raise InputError(f"--experts names '{strangers[0]}', who is no rater.{hint} The raters are {quoted(raters)}.")
    chosen = [rater for rater in raters if fold(rater) in map(fold, experts)]
    voters = chosen or [rater for rater in raters if rater not in machines] or raters
    if at_least and at_least > len(voters):
        raise SettingsError(f"consensus.at_least is {at_least}, but only {listed(voters)} vote. Lower it.")
    return voters


def _rate_table(label: str, both: Sequence[tuple[Marked, Compared]], raters: Sequence[str], unit: str) -> pd.DataFrame:
    rates = rates_of(label, [found for _, found in both], raters)
    rows = [(one.name, one.patient, label, total_s(found.scope), unit) for one, found in both]
    table = pd.DataFrame(rows, columns=["recording", "patient", "label", "compared_s", "unit"])
    return table.assign(**{f"rater.{rater}": column for rater, column in zip(raters, np.transpose(rates), strict=True)})


def _pairs(by_label: Mapping[str, LabelAgreement]) -> pd.DataFrame:
    return pd.DataFrame(
        {"label": label, "first": pair["raters"][0], "second": pair["raters"][1], "matched": pair["matched"]}
        | {
            name + ("" if part == "value" else f"_{part}"): estimate[part]
            for name, estimate in (("f1", pair["f1"]), ("precision", pair["precision"]), ("recall", pair["recall"]))
            for part in ("value", "low", "high")
        }
        for label, result in by_label.items()
        for pair in result["pairs"]
    )


def _marks_table(marked: Sequence[Marked], agreed: Mapping[str, Marks]) -> pd.DataFrame:
    rows = [(one.name, m.start_s, m.end_s, m.label, m.note) for one in marked for m in agreed.get(one.path, ())]
    return pd.DataFrame(rows, columns=["recording", "start_s", "end_s", "label", "votes"])


def _write(out: Path, result: MarksAgreement, agreed: Mapping[str, Marks], *, overwrite: bool) -> None:
    from stetho.report.raters.marks import marks_report

    with atomic_folder(out, overwrite=overwrite) as draft:
        write_json(draft / "agreement.json", result.values)
        (draft / "report.html").write_text(marks_report(result.values, result.cases), "utf-8", errors="replace")
        write_table(result.raters, draft / "raters.csv")
        write_table(result.cases, draft / "cases.csv")
        for path, name in file_names(list(agreed), FORMATS["json"].ending).items():
            (file := draft / "consensus" / name).parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(FORMATS["json"].encoded(agreed[path]))
    log.info("Wrote %s, and the consensus to %s.", out / "report.html", out / "consensus")
