"""A file of marks for each recording of a cohort: stetho's suggestions, or the user's marks in another format."""

from __future__ import annotations

import logging
import os
import shutil
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pandas as pd

from stetho.audio.source import file_name, is_url
from stetho.cohort.marks import Marks, MarksFolder, Recording
from stetho.cohort.marks.findings import suggested_marks
from stetho.cohort.marks.folder import file_names
from stetho.cohort.marks.formats.choice import choose_format
from stetho.cohort.table import Cohort
from stetho.errors import AudioError, InputError, SettingsError, SheetError, did_you_mean
from stetho.files import PathLike, atomic_folder, check_output
from stetho.parallel import open_executor
from stetho.parallel.progress import track
from stetho.settings import Overrides, Settings, load_settings
from stetho.stages.steps.opening import CohortSource, LabelsSource, open_cohort
from stetho.wording import counted, listed

log = logging.getLogger(__name__)

PROTOCOLS = ("auto", "breathing", "heart", "forced", "night")
_HEART_SITES = frozenset({"av", "pv", "tv", "mv", "phc", "aortic", "pulmonic", "tricuspid", "mitral", "apex", "erb"})
_HEART_LAYOUTS = ("CirCor", "PhysioNet 2016")
_MESSAGES_SHOWN = 20

#: A recording's marks; or why it has none, which is ``""`` where that is no fault.
Outcome = Marks | str


def marks(
    cohort: CohortSource,
    *,
    out: PathLike,
    format: str = "json",
    marks: PathLike | None = None,
    protocol: str = "auto",
    overrides: Overrides = (),
    overwrite: bool = False,
    labels: LabelsSource | None = None,
    names: str | None = None,
    where: str | Sequence[str] = (),
    sheets: str | Sequence[str] = (),
) -> pd.DataFrame:
    """Write a file of marks for each recording: what `analyze` finds in it, or your own marks in another format.

    Parameters
    ----------
    cohort : path, sequence of paths, DataFrame or Cohort
        Recordings, sheets or folders; see `read_cohort`.
    out : path
        The folder for the files, which are named after the recordings.
    format : {"json", "audacity", "raven", "textgrid", "elan", "label-studio", "csv"}
        Only stetho's own JSON holds everything. A warning says what another leaves out.
    marks : path, optional
        A file or a folder of marks to convert. Nothing is then measured.
    protocol : {"auto", "breathing", "heart", "forced", "night"}
        What was recorded. ``auto`` tells hearts from lungs, recording by recording.
    overrides : dict or list of str, optional
        The settings of `analyze`, and ``executor``.
    overwrite : bool, default False
        Replace files of the same names in `out`.
    labels, names, where, sheets : optional
        As in `read_cohort`.

    Returns
    -------
    pandas.DataFrame
        A row for each ``recording``, with its ``file``, the number of ``marks`` in it, and a ``status``: ``ok``,
        ``unmarked`` if there was nothing to convert, or ``skipped`` with a ``reason``.

    See Also
    --------
    read_marks : Read one of the files.

    Examples
    --------
    >>> import tempfile
    >>> import stetho
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     sheet = stetho.simulate_cohort(folder, patients=2, recordings=1, duration_s=2)
    ...     stetho.marks(sheet, out=f"{folder}/marks", format="audacity")["status"].tolist()
    ['ok', 'ok']
    """
    chosen, settings = choose_format(format), load_settings(overrides, name="marks")
    if protocol not in PROTOCOLS:
        hint = did_you_mean(protocol, PROTOCOLS)
        raise InputError(f"There is no protocol '{protocol}'.{hint} Choose from: {', '.join(PROTOCOLS)}.")
    if settings["pseudonyms"]:
        raise SettingsError("Files of marks must bear their recordings' names. Leave pseudonyms out.")
    check_output(out, overwrite=overwrite, folder=True)
    opened, _ = open_cohort(cohort, settings, labels=labels, names=names, where=where, sheets=sheets)
    recordings = opened.table.drop_duplicates("path")
    paths = recordings["path"].tolist()
    outcomes = _suggested(opened, protocol, settings) if marks is None else _converted(marks, paths)
    files, places = file_names(paths, chosen.ending), _places(paths)
    rows, lost, messages = [], list[str](), list[str]()
    with atomic_folder(out, overwrite=overwrite) as draft, closing(outcomes):
        for name, path, outcome in zip(recordings["recording"], paths, outcomes, strict=True):
            if isinstance(outcome, str):
                rows.append((name, "", 0, "skipped" if outcome else "unmarked", outcome))
                messages += [f"Skipped {name}: {outcome}"] if outcome else []
                continue
            if format.lower() == "label-studio":  # it finds the sound by its path below the cohort's folder
                outcome = replace(outcome, recording=replace(outcome.recording, name=places[path]))
            (draft / files[path]).parent.mkdir(parents=True, exist_ok=True)
            (draft / files[path]).write_bytes(chosen.encoded(outcome))
            rows.append((name, os.fspath(Path(out, files[path])), len(outcome), "ok", ""))
            lost += chosen.loses(outcome)
            messages += outcome.problems
        if not any(row[1] for row in rows):
            cause = messages[0] if messages else f"{marks} holds none of these recordings. Name each file as its own."
            raise InputError(f"There are no marks to write. {cause}")
        _keep_neighbours(Path(out), draft)
    for message in messages[:_MESSAGES_SHOWN]:
        log.warning("%s", message)
    if len(messages) > _MESSAGES_SHOWN:
        log.warning("%s not shown.", counted(len(messages) - _MESSAGES_SHOWN, "more warning"))
    if lost:
        log.warning("The format %s cannot hold %s. The format json holds all.", format, listed(dict.fromkeys(lost), 12))
    return pd.DataFrame(rows, columns=["recording", "file", "marks", "status", "reason"])


def _places(paths: Sequence[str]) -> dict[str, str]:
    local = [path for path in paths if not is_url(path)]
    root = Path(os.path.commonpath([Path(path).parent for path in local])) if local else Path()
    return {path: file_name(path) if is_url(path) else Path(path).relative_to(root).as_posix() for path in paths}


def _keep_neighbours(out: Path, draft: Path) -> None:
    """A subfolder of the draft replaces its namesake whole, which may hold other recordings' marks."""
    for folder in [entry for entry in draft.iterdir() if entry.is_dir() and (out / entry.name).is_dir()]:
        for file in (out / folder.name).rglob("*"):
            if file.is_file() and not (kept := draft / file.relative_to(out)).exists():
                kept.parent.mkdir(parents=True, exist_ok=True)
                shutil.copy2(file, kept)


def _converted(source: PathLike, paths: Sequence[str]) -> Generator[Outcome, None, None]:
    folder = MarksFolder(source, paths)
    for path in track(paths, "Converting marks", total=len(paths)):
        try:
            found = folder.find(path, listen=True)
            yield "" if found is None else found.fitted(path)
        except (AudioError, SheetError) as error:
            yield str(error)
    for note in folder.leftovers():
        log.warning("%s", note)


def heart_recordings(cohort: Cohort) -> list[bool]:
    """For each recording, whether its site or its data set says that it is of the heart."""
    sites = cohort.table.drop_duplicates("path")["site"]
    return (sites.str.lower().isin(_HEART_SITES) | (cohort.layout in _HEART_LAYOUTS)).tolist()


def _suggested(cohort: Cohort, protocol: str, settings: Settings) -> Generator[Outcome, None, None]:
    recordings, of_hearts = cohort.table.drop_duplicates("path"), heart_recordings(cohort)
    jobs = [
        (path, "heart" if protocol == "auto" and is_heart else protocol)
        for path, is_heart in zip(recordings["path"], of_hearts, strict=True)
    ]
    with open_executor(settings["executor"]) as executor:
        outcomes = executor.map(_suggest_or_say_why, jobs, shared=settings, on_crash=_crashed)
        yield from track(outcomes, "Marking recordings", total=len(jobs))


def suggest(path: PathLike, settings: Settings, protocol: str = "auto") -> Marks:
    """What `analyze` finds in a recording, with these `settings`. With ``auto``, that follows from what is heard."""
    from stetho.stages.analyze.opened import OpenedRecording

    return suggested_marks(OpenedRecording(path, settings, protocol).values(), Recording.of(path))


def _suggest_or_say_why(settings: Settings, job: tuple[str, str]) -> Outcome:
    path, protocol = job
    try:
        return suggest(path, settings, protocol)
    except SettingsError:
        raise
    except InputError as error:
        return str(error)
    except Exception as error:
        if os.environ.get("STETHO_DEBUG"):
            raise
        return f"{path} could not be measured ({type(error).__name__}: {error}). Set STETHO_DEBUG=1 to see where."


def _crashed(job: tuple[str, str], cause: str) -> Outcome:
    return f"{job[0]} crashed its worker each time ({cause}). It may be damaged, or too large: export it again as WAV."
