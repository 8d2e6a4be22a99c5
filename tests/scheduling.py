"""A pytest plug-in that starts the slow files first, so that no worker is left alone with one at the end."""

import pytest

#: The slowest first. `make test` prints the slowest tests.
SLOW_FILES = (
    "test_docs.py",
    "stages/test_init.py",
    "compat/test_pins.py",
    "stages/test_awkward.py",
    "tracking/test_tracking.py",
    "stages/test_train.py",
    "stages/test_builtin.py",
    "test_install.py",
    "test_speed_benchmark.py",
    "stages/test_targets.py",
    "compat/test_stored.py",
    "cohort/test_generated.py",
    "marks/test_cohort_marks.py",
    "review/test_screens.py",
    "classify/test_modelfile.py",
    "stages/test_chest.py",
    "stages/test_compare.py",
    "stages/test_analyze.py",
    "test_compiling.py",
    "parallel/test_dask.py",
)


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    places = {config.rootpath / "tests" / name: place for place, name in enumerate(SLOW_FILES)}
    items.sort(key=lambda item: places.get(item.path, len(places)))
