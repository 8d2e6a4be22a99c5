"""Read or simulate the cohort, and divide its patients into data/prepared/train.csv and test.csv."""

import hydra
from omegaconf import DictConfig

from stetho.cli.pipeline import run_stage


@hydra.main(config_path="../conf", config_name="pipeline", version_base="1.3")
def main(config: DictConfig) -> None:
    run_stage("prepare", config)


if __name__ == "__main__":
    main()
