"""What the Hydra entry points in ``pipelines/`` call. Studies hold copies of those, so `run_stage` cannot move."""

import argparse
import atexit
import math
import os
import sys
from copy import deepcopy
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from stetho.cli.main import showing_messages
from stetho.cli.options import SOME_SKIPPED
from stetho.errors import StethoError
from stetho.parallel.memory import collect_seldom, keep_freed_memory
from stetho.settings import conform
from stetho.settings.composition import resolved
from stetho.stages.study import pipeline

if hasattr(argparse.ArgumentParser, "_check_help"):  # Python 3.14 refuses a help text that Hydra 1.3 makes lazily
    argparse.ArgumentParser._check_help = lambda *_: None

_failed: list[int] = []


def run_stage(name: str, config: DictConfig) -> float | None:
    """Run a stage with Hydra's settings, into Hydra's output folder. Return the figure for a sweeper, if it has one.

    An error becomes a message and an exit status. In a sweep, the other combinations still run.
    """
    collect_seldom()
    keep_freed_memory()
    if root := os.environ.get("DVC_ROOT"):  # a queued experiment runs in a folder that is then deleted
        os.environ.setdefault("STETHO_HOME", str(Path(root, ".stetho")))
    hydra = HydraConfig.get()
    try:
        with showing_messages():
            composed: Any = OmegaConf.to_container(config)
            settings = pipeline.with_params(resolved(composed))
            if name == "configure":
                conform(deepcopy(settings), name="pipeline")
            else:
                settings = conform(settings, name="pipeline")
            return getattr(pipeline, name)(settings, Path(hydra.runtime.output_dir))
    except StethoError as error:
        print(f"Error: {error}", file=sys.stderr)
        if hydra.mode != RunMode.MULTIRUN:
            sys.exit(error.exit_status)
        _failed.append(hydra.job.num)
        return math.inf if "minimize" in str(hydra.sweeper.get("direction")) else -math.inf


@atexit.register
def _tell_of_failures() -> None:
    """Hydra gives a sweep no last word, and would end it with a traceback for the sake of an exit status."""
    if _failed:
        print(f"These runs of the sweep failed: {', '.join(map(str, _failed))}.", file=sys.stderr, flush=True)
        sys.stdout.flush()
        os._exit(SOME_SKIPPED)
