"""A blinded listening study: ``site/`` for the raters, and ``key.json`` beside it for whoever runs the study."""

import logging
import os
import secrets
import shutil
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from stetho.audio.write import wav_bytes
from stetho.errors import InputError, SettingsError, did_you_mean
from stetho.files import PathLike, atomic_folder, check_output
from stetho.parallel.progress import track
from stetho.raters import study
from stetho.report.raters.listening import listening_page, spectrogram_png
from stetho.settings import Settings, load_settings
from stetho.stages.listen.cases import Plan, blind_id
from stetho.stages.listen.exam import exam_plan
from stetho.stages.listen.labels import label_plan, read_questions
from stetho.stages.listen.realism import realism_plan
from stetho.stages.steps.opening import CohortSource, open_cohort

log = logging.getLogger(__name__)


#: The lowest and highest value of each numeric setting, and whether it is a whole number.
_LIMITS = {
    "cases": (1, 100_000, True),
    "repeat_fraction": (0, 1, False),
    "rate_hz": (4000, 48_000, True),
    "max_duration_s": (0.5, 3600, False),
    "seed": (0, 2**32, True),
    "real_or_simulated.per_source": (1, 1000, True),
    "real_or_simulated.duration_s": (0.5, 60, False),
    "exam.patients": (1, 200, True),
    "exam.cycle_s": (0.5, 15, False),
}


@dataclass(frozen=True)
class Study:
    """What `listen` wrote. `items` counts the repeats too, and `skipped` the cases that could not be played."""

    page: Path
    key: Path
    cases: int
    items: int
    skipped: int
    size_bytes: int


def listen(
    cohort: CohortSource | None,
    *,
    out: PathLike,
    protocol: str = "label",
    questions: PathLike | None = None,
    model: PathLike | None = None,
    scores: PathLike | None = None,
    simulated: CohortSource | None = None,
    target: str | None = None,
    overrides: Sequence[str] = (),
    overwrite: bool = False,
) -> Study:
    """Write a study of one of the `study.PROTOCOLS`. The options are those of ``stetho listen``.

    An exam without a `cohort` has simulated patients. An earlier key in `out` is kept as ``key-<study>.json``.
    """
    settings = _settings(overrides)
    options = {"questions": questions, "model": model, "scores": scores, "simulated": simulated, "target": target}
    _check_options(protocol, [name for name, value in options.items() if value is not None])
    out = check_output(out, overwrite=overwrite, folder=True)
    opened, others = (None if one is None else open_cohort(one, settings)[0] for one in (cohort, simulated))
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


def _settings(overrides: Sequence[str]) -> Settings:
    settings = load_settings(overrides, name="listen")
    for name, (low, high, whole) in _LIMITS.items():
        group, _, last = name.rpartition(".")
        value = (settings[group] if group else settings)[last]
        if value is not None and not (isinstance(value, int if whole else int | float) and low <= value <= high):
            raise SettingsError(f"{name} is {value}. Give a {'whole ' * whole}number from {low} to {high}.")
    if settings["unit"] not in ("recording", "event"):
        raise SettingsError(f"unit is '{settings['unit']}'. It must be recording or event.")
    return settings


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
            (site / "audio" / f"{name}.png").write_bytes(spectrogram_png(samples, rate_hz))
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
