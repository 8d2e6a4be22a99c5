"""Measure the whole cohort into data/features.parquet, which also fills the feature cache."""

import hydra
from omegaconf import DictConfig

from stetho.cli.pipeline import run_stage


@hydra.main(config_path="../conf", config_name="pipeline", version_base="1.3")
def main(config: DictConfig) -> None:
    run_stage("extract", config)


if __name__ == "__main__":
    main()
