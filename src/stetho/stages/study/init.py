"""A study folder: git, DVC, ``conf/`` and the pipeline around a cohort."""

from __future__ import annotations

import logging
import os
import shutil
import subprocess
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from stetho.errors import InputError, StethoError
from stetho.files import PathLike, atomic_folder
from stetho.settings import conf_folder
from stetho.settings.composition import composed
from stetho.stages.study.pipeline import configure

if TYPE_CHECKING:
    from stetho.stages.steps.opening import CohortSource, LabelsSource

log = logging.getLogger(__name__)

COHORT_FOLDER = "data/cohort"

_RECIPE = "data/simulated.yaml"
_COPIED = ("dvc.yaml", ".dvcignore", ".dvc/config", "data/.gitignore", "models/.gitignore")
_IGNORED = ".stetho/\n.venv/\n__pycache__/\n/multirun/\n/dvc_plots/\nmlruns/\nmlartifacts/\nmlflow.db\n"
#: DVC hashes the bytes of conf/, pipelines/ and metrics/, so their line ends must be the same on every system.
_ATTRIBUTES = "* text=auto eol=lf\n"
_LAUNCHER = "pipelines/python"
_README = """\
# {name}

A [DVC](https://dvc.org) study made with stetho. Git holds the settings and the figures; DVC holds the data and models.

| To | Run |
|---|---|
| run what is out of date | `dvc repro` |
| see the figures | `dvc metrics show`, `dvc plots show`, `models/run/report.html`, `stetho ui` |
| change a setting | edit `conf/`, then `dvc repro` |
| try a setting | `dvc exp run -S model=logistic`, then `dvc metrics diff` |
| try several | `python pipelines/train.py -m model=lda,svm` |
| keep a result | `git add -A && git commit` |
| back up the data | `dvc remote add -d store FOLDER`, then `dvc push` |

`source` in `dvc.yaml` names the cohort: now `{source}`.
"""


def init(
    study: PathLike,
    cohort: CohortSource | None = None,
    *,
    labels: LabelsSource | None = None,
    names: str | None = None,
    where: str | Iterable[str] = (),
    sheets: str | Iterable[str] = (),
) -> int:
    """Make a study: a folder whose settings git keeps versions of, and whose data and models DVC does.

    Parameters
    ----------
    study : path
        A new or empty folder. It becomes a git repository with a first commit.
    cohort : path, list of paths or DataFrame, optional
        Recordings to copy into ``data/cohort``. Without them, the study runs on simulated sound.
    labels, names, where, sheets
        How to read the cohort; see `read_cohort`.

    Returns
    -------
    int
        How many rows of the cohort were unusable, and left out.

    Examples
    --------
    >>> stetho.init("study", "recordings/", labels="patients.xlsx")  # doctest: +SKIP
    0
    """
    if cohort is None and (labels is not None or names or where or sheets):
        raise InputError("--labels, --names, --where and --sheet describe a cohort. Name it after the study's folder.")
    study = Path(study)
    if study.is_dir() and any(one.name not in (".venv", ".stetho", ".DS_Store") for one in study.iterdir()):
        raise InputError(f"{study} is not empty. Name a new folder for the study; a cohort is copied into it.")
    if shutil.which("git") is None:
        raise StethoError("A study needs git, which is not installed. Install it from https://git-scm.com.")
    left_out, source = 0, _RECIPE if cohort is None else COHORT_FOLDER
    with atomic_folder(study, overwrite=False) as draft:
        _git(draft, "init", "--quiet")
        _copy_template(draft, source)
        (draft / "README.md").write_text(_README.format(name=study.resolve().name, source=source), encoding="utf-8")
        configure(composed("pipeline", None, []) | {"cohort": source}, draft)
        if cohort is not None:
            from stetho.cohort.read import read_cohort
            from stetho.stages.study.cohort import copy_cohort

            read = read_cohort(cohort, labels=labels, names=names, where=where, sheets=sheets)
            left_out = copy_cohort(read, draft / COHORT_FOLDER)
            _hand_to_dvc(draft)
        _commit(draft)
    return left_out


def _copy_template(study: Path, source: str) -> None:
    installed = Path(__file__).parents[2] / "study"
    template = installed if installed.is_dir() else conf_folder().parent
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(conf_folder(), study / "conf", ignore=ignore, copy_function=shutil.copyfile)
    shutil.copytree(template / "pipelines", study / "pipelines", ignore=ignore, copy_function=shutil.copyfile)
    for name in (*_COPIED, *([_RECIPE] if source == _RECIPE else [])):
        (study / name).parent.mkdir(exist_ok=True)
        shutil.copyfile(template / name, study / name)
    (study / _LAUNCHER).chmod(0o755)
    (study / ".gitignore").write_text(_IGNORED, encoding="utf-8")
    (study / ".gitattributes").write_text(_ATTRIBUTES, encoding="utf-8")
    (study / ".dvc/.gitignore").write_text("/config.local\n/tmp\n/cache\n", encoding="utf-8")
    for name in ("dvc.yaml", "conf/pipeline.yaml"):
        text = (study / name).read_text(encoding="utf-8").replace(_RECIPE, source)
        (study / name).write_text(text, encoding="utf-8", newline="\n")


def _hand_to_dvc(study: Path) -> None:
    from dvc.exceptions import DvcException
    from dvc.repo import Repo

    logger = logging.getLogger("dvc")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with Repo(str(study.resolve())) as repo:
            repo.add(str(study.resolve() / COHORT_FOLDER))
    except DvcException as error:
        raise StethoError(f"DVC could not take in the cohort: {error}") from error
    finally:
        logger.setLevel(level)


def _commit(study: Path) -> None:
    # DVC's experiments are commits too, so the name must stay in the study's own configuration.
    stand_ins = {"user.name": "stetho", "user.email": "stetho@localhost"}
    missing = [key for key in stand_ins if not _git(study, "config", "--default", "", "--get", key)]
    for key in missing:
        _git(study, "config", key, stand_ins[key])
    if missing:
        log.warning(
            "Git does not know who you are, so commits are by 'stetho'. In the study, set %s with `git config`.",
            " and ".join(missing),
        )
    _git(study, "add", "--all")
    _git(study, "update-index", "--chmod=+x", _LAUNCHER)  # Windows has no such bit, and a clone elsewhere needs it
    _git(study, "commit", "--quiet", "--message", "Start the study")


def _git(folder: Path, *arguments: str) -> str:
    # Inside a git hook these would point every command at the hook's repository.
    environment = {k: v for k, v in os.environ.items() if k not in ("GIT_DIR", "GIT_WORK_TREE", "GIT_INDEX_FILE")}
    done = subprocess.run(["git", *arguments], cwd=folder, env=environment, capture_output=True, check=False)
    if done.returncode:
        raise StethoError(
            f"`git {arguments[0]}` failed in the new study: {done.stderr.decode(errors='replace').strip()}"
        )
    return done.stdout.decode(errors="replace").strip()
