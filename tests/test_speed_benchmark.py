import re
import subprocess
import sys
from pathlib import Path

from stetho.stages.simulate.recording import simulate_cohort


def test_the_quick_benchmark_prints_its_ratios(tmp_path):
    simulate_cohort(tmp_path, patients=3, recordings=1, duration_s=4)
    script = Path(__file__).parents[1] / "benchmarks/speed.py"
    command = [sys.executable, script, tmp_path, "--quick", "--only", "sets", "extract", "startup"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    for row in ("stetho, the default sets together", "cold, 2 workers", "warm", "`stetho --help`"):
        assert re.search(rf"^\| {row} \| [\d.,]+ \|", printed, re.MULTILINE), printed
