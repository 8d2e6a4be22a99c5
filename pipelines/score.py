"""Score the held-out recordings into data/scores.csv."""

import hydra
from omegaconf import DictConfig

from stetho.cli.pipeline import run_stage


@hydra.main(config_path="../conf", config_name="pipeline", version_base="1.3")
def main(config: DictConfig) -> None:
    run_stage("score", config)


if __name__ == "__main__":
    main()
