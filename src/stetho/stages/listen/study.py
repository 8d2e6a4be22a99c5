"""A blinded listening study: ``site/`` for the raters, and ``key.json`` beside it for whoever runs the study."""

from __future__ import annotations

import logging
import os
import secrets
import shutil
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from stetho.audio.write import wav_bytes
from stetho.errors import InputError, did_you_mean
from stetho.files import PathLike, atomic_folder, check_output
from stetho.measure.core.signal import Signal
from stetho.parallel.progress import track
from stetho.raters import study
from stetho.report.raters.listening import listening_page
from stetho.report.spectrogram import spectrogram_picture
from stetho.settings import Overrides, Settings, load_settings
from stetho.stages.listen.cases import Plan, blind_id
from stetho.stages.listen.exam import exam_plan
from stetho.stages.listen.labels import label_plan, read_questions
from stetho.stages.listen.realism import realism_plan
from stetho.stages.steps.opening import CohortSource, LabelsSource, open_cohort
from stetho.tables.read import SheetSource

if TYPE_CHECKING:
    from stetho.stages.steps.models import ModelSource

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Study:
    """What `listen` wrote.

    Attributes
    ----------
    page : pathlib.Path
        The page to open. Send raters the whole folder that holds it.
    key : pathlib.Path
        The key that tells which sound is which. Keep it from the raters.
    cases : int
        The number of different cases.
    items : int
        The number of sounds to answer, with the repeats.
    skipped : int
        The number of cases that could not be played.
    size_bytes : int
        The size of the folder to send.
    """

    page: Path
    key: Path
    cases: int
    items: int
    skipped: int
    size_bytes: int

    def _repr_html_(self) -> str:
        return (
            f"<p><b>A listening study of {self.cases:,} cases</b> ({self.items - self.cases:,} repeated, "
            f"{self.skipped:,} skipped; {self.size_bytes / 1e6:.1f} MB). Send raters the folder "
            f"<code>{escape(str(self.page.parent))}</code>, and keep <code>{escape(str(self.key))}</code>.</p>"
        )


def listen(
    cohort: CohortSource | None = None,
    *,
    out: PathLike,
    protocol: str = "label",
    questions: PathLike | None = None,
    model: ModelSource | None = None,
    scores: SheetSource | None = None,
    simulated: CohortSource | None = None,
    target: str | None = None,
    labels: LabelsSource | None = None,
    names: str | None = None,
    where: str | Sequence[str] = (),
    sheets: Sequence[str] = (),
    overrides: Overrides = (),
    overwrite: bool = False,
) -> Study:
    """Write a blinded page on which raters label sounds, tell real from simulated ones, or take an exam.

    The page needs no server. `agree` reads the answers that the raters save from it.

    Parameters
    ----------
    cohort : path, list of paths, pandas.DataFrame or Cohort, optional
        The recordings. An exam without them has simulated patients.
    out : path
        The folder for ``site/``, ``key.json`` and ``answers/``. An earlier key there is kept as ``key-<study>.json``.
    protocol : {"label", "real-or-simulated", "exam"}, default "label"
        What the raters are asked to do.
    questions : path, optional
        Your own questions, as YAML.
    model : path, Model or Run, optional
        Put first the cases that this model is least sure of.
    scores : path or pandas.DataFrame, optional
        The same, from a result of `score`.
    simulated : path, list of paths, pandas.DataFrame or Cohort, optional
        Your own simulated sounds, for ``"real-or-simulated"``.
    target : str, optional
        The column of an exam's diagnoses.
    labels : path or pandas.DataFrame, optional
        A sheet with a row per patient or per file, to join to the cohort.
    names : str, optional
        What the file names mean, as in ``"{patient}_{site}"``.
    where : str or list of str, optional
        Keep the rows that meet these conditions, as in ``"age>=5"``.
    sheets : list of str, optional
        The worksheets to read from a workbook.
    overrides : list of str or dict, optional
        Settings, such as ``{"cases": 100, "unit": "event"}``.
    overwrite : bool, default False
        Replace an earlier study in `out`.

    Returns
    -------
    Study
        Where the page and the key are, and how many cases there are.

    Examples
    --------
    >>> import tempfile, stetho
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     study = stetho.listen(out=folder, protocol="exam", overrides={"exam.patients": 1, "exam.sites": 4})
    >>> study.cases, study.page.name
    (1, 'index.html')
    """
    settings = load_settings(overrides, name="listen")
    options = {"questions": questions, "model": model, "scores": scores, "simulated": simulated, "target": target}
    _check_options(protocol, [name for name, value in options.items() if value is not None])
    out = check_output(out, overwrite=overwrite, folder=True)
    opened = others = None
    if cohort is not None:
        opened, _ = open_cohort(cohort, settings, labels=labels, names=names, where=where, sheets=sheets)
    if simulated is not None:
        others, _ = open_cohort(simulated, settings)
    if protocol == "exam":
        plan = exam_plan(opened, settings, target=target)
    elif opened is None:
        raise InputError("Give the recordings to listen to. Only --protocol exam can do without them.")
    elif protocol == "label":
        plan = label_plan(opened, settings, read_questions(questions, settings), model=model, scores=scores)
    else:
        plan = realism_plan(opened, others, settings)

    for case in plan.cases.values():
        if "path" in case and Path(case["path"]).anchor == out.absolute().anchor:
            case["relative_path"] = os.path.relpath(case["path"], out.absolute())
    key = study.Key(blind_id(), protocol, plan.questions, plan.cases, plan.items)
    with atomic_folder(out, overwrite=overwrite) as draft:
        size_bytes = _write_site(draft / "site", key, plan, settings)
        study.write_key(key, draft / "key.json")
        _keep_earlier_key(out / "key.json", draft)
    with suppress(OSError):
        (out / "answers").mkdir(exist_ok=True)  # outside the draft, which would replace answers already there
    study.remember_key(key.study, out / "key.json")
    return Study(
        out / "site" / "index.html", out / "key.json", len(plan.cases), len(plan.items), plan.skipped, size_bytes
    )


def _check_options(protocol: str, given: list[str]) -> None:
    if protocol not in study.PROTOCOLS:
        hint = did_you_mean(protocol, study.PROTOCOLS)
        raise InputError(f"There is no protocol '{protocol}'.{hint} Choose from: {', '.join(study.PROTOCOLS)}.")
    for name in given:
        if protocol != (needed := {"simulated": "real-or-simulated", "target": "exam"}.get(name, "label")):
            raise InputError(
                f"--{name} is for --protocol {needed}, not {protocol}. Leave it out, or change the protocol."
            )
    if {"model", "scores"} <= set(given):
        raise InputError("Give either --model or --scores, not both.")


def _write_site(site: Path, key: study.Key, plan: Plan, settings: Settings) -> int:
    """Write the files in the order of their random names, so that their times and places on disk say nothing."""
    (site / "audio").mkdir(parents=True)
    rng, rate_hz = np.random.default_rng(secrets.randbits(128)), settings["rate_hz"]
    spectrogram = settings["spectrogram"] and key.protocol == "label"  # the other two are tests of the ear
    for name in track(sorted(plan.sounds), "Writing sounds", total=len(plan.sounds)):
        samples = plan.sounds[name]()
        if key.protocol == "label":  # a repeat must not have the size of its twin's file
            samples = np.pad(samples, (0, rng.integers(rate_hz // 20)))
        samples = samples + rng.triangular(-1, 0, 1, len(samples)) / 2**15  # nor its bytes
        (site / "audio" / f"{name}.wav").write_bytes(wav_bytes(samples, rate_hz))
        if spectrogram:
            picture = spectrogram_picture(Signal(samples, rate_hz), "png", frame_s=0.032, columns=600)
            (site / "audio" / f"{name}.png").write_bytes(picture)
    data = {
        "id": key.study,
        "format": study.ANSWERS_FORMAT,
        "version": study.VERSION,
        "spectrogram": spectrogram,
        "questions": [{"name": name, "text": q["text"], "choices": q["choices"]} for name, q in plan.questions.items()],
        "items": [{"id": name, **plan.shown[name]} for name in sorted(plan.items)],
        **plan.page,
    }
    page = listening_page(key.protocol, data, title=settings["title"], instructions=settings["instructions"])
    (site / "index.html").write_text(page, encoding="utf-8")
    return sum(file.stat().st_size for file in site.rglob("*") if file.is_file())


def _keep_earlier_key(path: Path, draft: Path) -> None:
    """Answers to the earlier site may still be on their way, and mean nothing without its key."""
    if path.is_file():
        try:
            name = f"key-{study.read_key(path).study}.json"
        except InputError:
            name = f"key-{blind_id()}.json"
        shutil.copyfile(path, draft / name)
        log.info("The earlier key is kept as %s, for answers to the earlier site.", path.with_name(name))
