"""Cross-validate and train on the training patients, into models/run. A sweeper gets the figure."""

import hydra
from omegaconf import DictConfig

from stetho.cli.pipeline import run_stage


@hydra.main(config_path="../conf", config_name="pipeline", version_base="1.3")
def main(config: DictConfig) -> float | None:
    return run_stage("train", config)


if __name__ == "__main__":
    main()
