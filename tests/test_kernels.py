import subprocess
import sys

import numpy as np

from stetho.measure.core.levels import decibels

SCRIPT = """
import sys
import numpy as np
from stetho.measure.core.levels import decibels
print(round(float(decibels(np.float32([1000]), floor=0)[0])), "scipy.linalg" in sys.modules)
"""


def test_a_stored_kernel_runs_without_starting_the_compiler():
    decibels(np.float32([1]), floor=0)
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["30", "False"]


def test_compiled_decibels_are_those_of_numpy():
    power = np.geomspace(1e-36, 1e30, 5000).astype(np.float32)
    np.testing.assert_allclose(decibels(power, floor=0), 10 * np.log10(power.astype(float)), rtol=3e-7, atol=1e-6)
    assert np.isnan(decibels(np.float32([0, -1, np.nan]), floor=0)).all()
