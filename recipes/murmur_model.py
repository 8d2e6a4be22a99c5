"""Rebuild ``builtin:murmur``: ``python recipes/murmur_model.py DATA``, where DATA holds circor/.

Its card, ``murmur.md``, quotes ``python benchmarks/heart.py murmur``, which tests the same settings.
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import stetho
from stetho.classify.modelfile import save_model
from stetho.stages.steps.models import BUILTIN_FOLDER

#: The training sample is rich in murmurs, so the calls are made for the mix of classes in the whole public set.
SETTINGS = ["task=murmur", "task.prevalence={Present:179,Unknown:68,Absent:695}"]
HEARD = "children in Brazil, one kind of electronic stethoscope"

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    with tempfile.TemporaryDirectory() as folder:
        overrides = [*SETTINGS, "tracking.enabled=false", "executor.jobs=1"]
        run = stetho.train(parser.parse_args().data / "circor", out=folder, overrides=overrides)
        model = replace(run.model, about=run.model.about | {"heard": HEARD})
    (BUILTIN_FOLDER / "murmur.stetho").unlink(missing_ok=True)
    save_model(model, BUILTIN_FOLDER / "murmur.stetho")
    print(run)
