"""Compose conf/ into params.yaml, from which DVC tells which stages a change touches."""

import hydra
from omegaconf import DictConfig

from stetho.cli.pipeline import run_stage


@hydra.main(config_path="../conf", config_name="pipeline", version_base="1.3")
def main(config: DictConfig) -> None:
    run_stage("configure", config)


if __name__ == "__main__":
    main()
