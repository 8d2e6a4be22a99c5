"""What the Hydra entry points in ``pipelines/`` call. Studies hold copies of those, so `run_stage` cannot move."""

import argparse
import logging
import os
import sys
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf

from stetho.cli.main import _Messages
from stetho.errors import StethoError
from stetho.stages.study import pipeline

if hasattr(argparse.ArgumentParser, "_check_help"):  # Python 3.14 refuses a help text that Hydra 1.3 makes lazily
    argparse.ArgumentParser._check_help = lambda *_: None


def run_stage(name: str, config: DictConfig) -> None:
    """Run a stage with Hydra's settings, into Hydra's output folder. An error becomes a message and an exit status."""
    if root := os.environ.get("DVC_ROOT"):  # a queued experiment runs in a folder that is then deleted
        os.environ.setdefault("STETHO_HOME", str(Path(root, ".stetho")))
    logger, handler = logging.getLogger("stetho"), _Messages()
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    logger.propagate = False
    settings: Any = OmegaConf.to_container(config, resolve=True)
    try:
        getattr(pipeline, name)(pipeline.with_params(settings), Path(HydraConfig.get().runtime.output_dir))
    except StethoError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
    finally:
        logger.removeHandler(handler)
