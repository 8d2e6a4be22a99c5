"""``stetho inspect``: what was read, what is wrong with it, and what to run next. Nothing is written."""

import math
import shlex
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from stetho.audio.fingerprint import RATE_HZ, fingerprint
from stetho.audio.quality import assess
from stetho.audio.read import FLAGS, audio_hash, read_sound
from stetho.audio.resample import resample
from stetho.audio.source import file_name
from stetho.cohort.duplicates import same_audio, sound_groups
from stetho.cohort.label_kinds import grade_order, kind_of, normal_among, to_numbers
from stetho.cohort.read import Sources, read_cohort, without_codes
from stetho.cohort.sheets.times import mark_outside
from stetho.cohort.table import Cohort
from stetho.cohort.task import Task, resolve_task, several_in_a_cell
from stetho.cohort.units import find_units
from stetho.errors import AudioError, InputError
from stetho.features.spans import SHORTEST_SPAN_S
from stetho.measure.content.detect import find_content
from stetho.measure.core.signal import Signal
from stetho.parallel import open_executor
from stetho.parallel.progress import track
from stetho.report.inspection import inspection_text
from stetho.settings import Overrides, Settings, load_settings, override_list
from stetho.stages.steps.content import cohort_organ, no_chest_note
from stetho.stages.steps.opening import Hide, LabelsSource, open_cohort
from stetho.stages.steps.usable_time import unusable_recordings, usable_time_warning
from stetho.tables.columns import mapped
from stetho.wording import listed

#: What each flag means, and what to do about it.
CURES = FLAGS | {
    "clipped": "The sound hit the recorder's ceiling, which can pass for crackles. Record with less gain.",
    "hum": "Mains hum (50 or 60 Hz) is audible. Record on battery power, away from equipment.",
    "dc_offset": "The samples are not centred on zero. The offset is removed before measuring.",
    "silence": "Part of the recording is digital silence: padding or drop-outs. Trim it, or mark the events.",
}
#: Below this many recordings, starting workers costs more than it saves.
_MANY = 300
#: A label with more values than this is free text or a measure, and its values are not listed.
_MOST_CLASSES = 50


@dataclass(frozen=True)
class _Heard:
    problem: str = ""
    rate_hz: float = math.nan
    duration_s: float = math.nan
    bandwidth_hz: float = math.nan
    channel: str = ""
    flags: tuple[str, ...] = ()
    audio_hash: str = ""
    fingerprint: bytes = b""
    content: str = ""
    usable_s: float = math.nan


class Inspection(dict[str, Any]):
    """What `inspect` found: a dictionary of plain values, as ``stetho inspect --json`` prints them.

    ``print`` gives the command's text. The main keys are ``patients``, ``recordings``, ``labels`` (for each, its
    ``kind`` and ``classes``), ``reading``, ``content``, ``unusable``, ``flags``, ``duplicates``, ``warnings``,
    ``problems`` and ``task``.

    Examples
    --------
    >>> import stetho
    >>> found = stetho.inspect("recordings", labels="patients.xlsx")  # doctest: +SKIP
    >>> found["labels"]["diagnosis"]["classes"]  # doctest: +SKIP
    """

    def __str__(self) -> str:
        return inspection_text(self)

    def _repr_html_(self) -> str:
        return f'<pre style="white-space: pre-wrap">{escape(str(self))}</pre>'


def inspect(
    cohort: Sources,
    *,
    labels: LabelsSource | None = None,
    names: str | None = None,
    where: str | Iterable[str] = (),
    sheets: str | Iterable[str] = (),
    overrides: Overrides = (),
    arguments: Sequence[str] = (),
) -> Inspection:
    """Read a cohort and all its audio, and say what was found, what is wrong, and what could be predicted.

    Parameters
    ----------
    cohort : path, DataFrame, Cohort, or several paths
        Recordings, sheets or folders.
    labels, names, where, sheets
        As for `read_cohort`.
    overrides : list of str or dict, optional
        Settings, such as ``{"missing": ["unknown"]}``.
    arguments : list of str, optional
        The words that name the cohort on a command line. They go into the ``train`` command that is suggested.

    Returns
    -------
    Inspection
        Nothing is written.

    Examples
    --------
    >>> import tempfile
    >>> from stetho.audio.write import write_wav
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_wav(f"{folder}/a.wav", np.sin(np.arange(8000)) / 2, 4000)
    ...     Path(folder, "b.wav").touch()
    ...     found = inspect(folder)
    >>> found["recordings"], found["usable_recordings"], found["problems"][0]["recording"]
    (2, 1, 'b')
    """
    overrides = override_list(overrides)
    settings = load_settings(overrides)
    cohort, hide = read_cohort(cohort, labels=labels, names=names, where=where, sheets=sheets), str
    cohort = without_codes(cohort, settings["missing"])
    if settings["pseudonyms"]:
        cohort, hide = open_cohort(cohort, settings)  # type: ignore[assignment]
    table = cohort.table.copy()
    heard = _hear_all(table["path"][table["problem"] == ""].unique().tolist(), settings)
    _add_problems(table, heard, hide)
    files = table.drop_duplicates("path").set_index("path")
    usable = set(table["path"][table["problem"] == ""].tolist())
    sounds = {
        name: heard[path] for path, name in files["recording"].items() if path in heard and not heard[path].problem
    }
    warnings = [note.removeprefix("Warning: ") for note in cohort.notes if note.startswith(("Warning: ", "Split: "))]
    task, train = _next_step(cohort, settings, [*arguments, *overrides], warnings)
    people = mapped(table["patient"], lambda patient: cohort.same_person.get(patient, patient))
    hints = (
        several_in_a_cell(task, table[task.target].unique()) if task and not settings["task"].get("split_cells") else []
    )
    contents = pd.DataFrame(
        [(name, one.content, one.usable_s, one.duration_s) for name, one in sounds.items()],
        columns=["recording", "content", "usable_s", "duration_s"],
    )
    kinds = contents["content"].tolist()
    warnings += filter(None, [no_chest_note(kinds), usable_time_warning(contents, table, task) if task else None])
    return Inspection({
        "layout": cohort.layout,
        "patients": people.nunique(),
        "patient_ids": table["patient"].nunique(),
        "has_patients": cohort.has_patients,
        "recordings": len(files),
        "usable_recordings": len(usable),
        "events": int(table["is_event"].sum()),
        "labels": {label: _classes(table, label, cohort.reading.normal.get(label)) for label in cohort.labels},
        **{
            name: _tally(files[column])
            for name, column in (("devices", "device"), ("sites", "site"), ("splits", "split"))
        },
        "sexes": _tally(table["sex"][~people.duplicated()]),
        "visits": list(cohort.visits),
        "age_years": _spread(table.groupby("patient")["age"].mean()),
        "rates_hz": _tally(f"{sound.rate_hz:g}" for sound in sounds.values()),
        "channels": _tally(sound.channel for sound in sounds.values()),
        "duration_s": _spread(sound.duration_s for sound in sounds.values()),
        "total_duration_s": sum(sound.duration_s for sound in sounds.values()),
        "organ": cohort_organ(kinds),
        "content": _tally(kinds),
        "total_usable_s": round(float(contents["usable_s"].sum()), 3),
        "unusable": unusable_recordings(contents),
        "event_duration_s": _spread((table["end_s"] - table["start_s"])[table["problem"] == ""]),
        "bandwidth_hz": _spread(sound.bandwidth_hz for sound in sounds.values()),
        "flags": {
            flag: {"cure": CURES.get(flag, ""), "recordings": [name for name, s in sounds.items() if flag in s.flags]}
            for flag in _tally(flag for sound in sounds.values() for flag in sound.flags)
        },
        "duplicates": _duplicates(table, heard, cohort.labels),
        "problems": _problems(table),
        "warnings": warnings + _design_warnings(table, task, cohort.has_patients) + hints,
        "notes": [note for note in cohort.notes if not note.startswith(("Warning: ", "Split: "))],
        "task": task and {"name": task.name, "target": task.target, "unit": task.unit, "kind": task.kind},
        "next": train if arguments and usable else None,
        "reading": cohort.reading.to_dict(),
    })  # fmt: skip


def _hear_all(paths: list[str], settings: Settings) -> dict[str, _Heard]:
    chosen = settings["executor"]
    alone = len(paths) < _MANY and chosen.get("kind", "local") == "local" and not chosen.get("address")
    with open_executor({**chosen, "jobs": chosen["jobs"] or 1} if alone else chosen) as executor:
        results = executor.map(_hear, paths, shared=settings["preprocess"]["channel"], on_crash=_crashed)
        return dict(zip(paths, track(results, "Reading", total=len(paths)), strict=True))


def _hear(channel: str | int, path: str) -> _Heard:
    try:
        sound = read_sound(path, channel=channel)
    except AudioError as error:
        return _Heard(str(error))
    quality = assess(sound.samples, sound.rate_hz)
    flags, digest = sound.flags + quality.flags, audio_hash(sound.samples, sound.rate_hz)
    words = fingerprint(resample(sound.samples - sound.samples.mean(), sound.rate_hz, RATE_HZ)).tobytes()
    content = find_content(Signal(sound.samples, sound.rate_hz))
    facts = (sound.rate_hz, sound.duration_s, quality.bandwidth_hz, sound.channel, flags)
    return _Heard("", *facts, digest, words, content.kind, content.usable_s)


def _crashed(path: str, cause: str) -> _Heard:
    return _Heard(f"{file_name(path)} stopped the decoder ({cause}). Export it again as WAV.")


def _add_problems(table: pd.DataFrame, heard: dict[str, _Heard], hide: Hide) -> None:
    unheard = _Heard()
    reasons = mapped(table["path"], lambda path: hide(heard.get(path, unheard).problem))
    table["problem"] = table["problem"].where(table["problem"] != "", reasons)
    mark_outside(table, lambda path: heard.get(path, unheard).duration_s)
    short = (table["problem"] == "") & (table["end_s"] - table["start_s"] < SHORTEST_SPAN_S - 1e-9)
    cause = f": the event is shorter than {SHORTEST_SPAN_S} s. Mark the whole breath, or the part of it with the sound."
    table.loc[short, "problem"] = table["origin"][short] + cause


def _problems(table: pd.DataFrame) -> list[dict[str, str]]:
    rows = table[table["problem"] != ""].drop_duplicates(["recording", "problem"])
    return rows[["recording", "origin", "problem"]].to_dict("records")


def _tally(values: Iterable[str]) -> dict[str, int]:
    return dict(Counter(value for value in values if value).most_common())


def _spread(values: Iterable[float]) -> dict[str, float] | None:
    known = [value for value in values if not math.isnan(value)]
    return {"min": min(known), "median": float(np.median(known)), "max": max(known)} if known else None


def _classes(table: pd.DataFrame, label: str, weighed: str | None) -> dict[str, Any]:
    given = table[table[label] != ""]
    values = given[label].unique().tolist()
    kind, classes = kind_of(values, label), {}
    order = list(grade_order(values) or ()) if kind == "grades" else []
    if len(values) <= _MOST_CLASSES and kind != "number":
        counts = given.groupby(label).agg(
            patients=("patient", "nunique"), recordings=("path", "nunique"), events=("is_event", "sum")
        )
        classes = counts.sort_values(["events", "recordings"], ascending=False, kind="stable").to_dict("index")
        classes = {name: classes[name] for name in order} or classes
    bare = table[table[label] == ""]
    unlabelled = {
        "recordings": bare["path"][~bare["path"].isin(given["path"])].nunique(),
        "events": int(bare["is_event"].sum()),
    }
    numbers = to_numbers(given.drop_duplicates(["patient", label])[label].tolist()) if kind == "number" else []
    return {
        "distinct": len(values),
        "kind": kind,
        "order": order,
        "range": _spread(numbers),
        "normal": (weighed if weighed in values else normal_among(values, label)) if kind != "number" else None,
        "classes": classes,
        "unlabelled": unlabelled,
    }


def _duplicates(table: pd.DataFrame, heard: dict[str, _Heard], labels: Sequence[str]) -> list[dict[str, Any]]:
    """The groups of one sound under several names or patients, with the labels on which they disagree."""
    owners = table.drop_duplicates(["path", "patient"])
    sounds = [heard.get(path, _Heard()) for path in owners["path"].tolist()]
    hashes = [sound.audio_hash for sound in sounds]
    owners = owners.assign(audio_hash=hashes, sound_group=sound_groups(hashes, [one.fingerprint for one in sounds]))
    groups = []
    for rows in same_audio(owners):
        differing = {label: sorted(set(rows[label]) - {""}) for label in labels}
        groups.append({
            "recordings": rows["recording"].unique().tolist(),
            "patients": rows["patient"].unique().tolist(),
            "differing_labels": {label: values for label, values in differing.items() if len(values) > 1},
            "distinct": rows["audio_hash"].nunique(),
        })  # fmt: skip
    return groups


def _next_step(
    cohort: Cohort, settings: Settings, arguments: list[str], warnings: list[str]
) -> tuple[Task | None, str | None]:
    """The task that ``train`` would take, and its command. Where ``train`` would ask for a target, one is chosen."""
    table = cohort.table
    sizes = {label: table[label][table[label] != ""].nunique() for label in cohort.labels}
    if not any(sizes.values()):
        return None, None
    try:
        task = resolve_task(cohort, settings["task"])
    except InputError as error:
        if settings["task"]["target"] is not None or settings["task"]["classes"] is not None:
            warnings.append(str(error))
            return None, None
        target = min((label for label in sizes if sizes[label]), key=lambda label: _unsuited(cohort, label))
        task, arguments = resolve_task(cohort, settings["task"], target), [*arguments, "--target", target]
    try:
        find_units(cohort, task)
    except InputError as error:
        warnings[:] = [warning for warning in warnings if "more than one diagnosis" not in warning] + [str(error)]
    out = next(name for n in range(1, 10_000) if not Path(name := f"run{n if n > 1 else ''}").exists())
    return task, shlex.join(["stetho", "train", *arguments, "--out", out])


def _unsuited(cohort: Cohort, label: str) -> tuple[bool, bool, bool]:
    """Orders the labels as targets: a few classes or grades, then a number, and last free text and keys."""
    values = [value for value in cohort.table[label].unique().tolist() if value]
    number = kind_of(values, label) == "number"
    return label not in cohort.outcomes, len(values) < 2 or (len(values) > 20 and not number), number


def _design_warnings(table: pd.DataFrame, task: Task | None, has_patients: bool) -> list[str]:
    """What would make a trained model's figures mean less than they seem to."""
    warnings = []
    sides = table[table["split"] != ""].groupby("patient")["split"].nunique()
    if len(shared := sides.index[sides > 1]):
        warnings.append(f"Split: these patients have recordings on more than one side: {listed(shared)}. Move them.")
    if task is None or task.kind == "number":
        return warnings
    rows = table.assign(label=task.label(table[task.target]))
    rows = rows[(rows["label"] != "") & (rows["problem"] == "")]
    sizes = rows.groupby("label")["patient"].nunique()
    if len(sizes) == 1:
        warnings.append(f"'{task.target}' has the one class '{sizes.index[0]}', and training needs two. Add another.")
    elif len(rare := sizes.index[sizes < 5]):
        warnings.append(
            f"Fewer than 5 {'patients' if has_patients else 'recordings'} have {listed(rare, 8)}, so figures for "
            "these will be rough. Add some, or merge or drop classes with task.classes."
        )
    known = rows[rows["device"] != ""]
    devices = known.groupby("label")["device"].unique()
    if known["device"].nunique() > 1:
        tied = [f"{name} ({found[0]})" for name, found in devices.items() if len(found) == 1 and sizes[name] >= 3]
        if tied:
            warnings.append(
                f"Some classes were recorded with one device only: {listed(tied)}. A model may learn the device. "
                "Compare within one, as in --where device=NAME."
            )
    return warnings
