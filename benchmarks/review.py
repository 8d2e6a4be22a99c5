"""How long a user of ``stetho review`` waits, in Chromium, with an empty cache and while it measures in the background.

Run: python benchmarks/review.py DATA [--copies 10]

The cohort is SPRSound, or that many linked copies of it under other patients' ids. The peer for the list is a process
that only reads the same cohort. Times are by the clock, so the machine should be idle. The CPU time of the server's
process, which a busy machine changes little, stands beside them.
"""

import argparse
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median

import psutil
from playwright.sync_api import Page, sync_playwright

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from reviewing import launched

RECORDINGS = 9

#: Does something in the page, and gives the seconds until the frame in which a condition holds.
TIMED = """async () => {
    const start = performance.now(), cards = document.querySelector("#cards > *");
    %s;
    do await new Promise(requestAnimationFrame); while (!(%s));
    return (performance.now() - start) / 1000;
}"""
IS_MEASURED = "findings.ariaBusy === 'false' && !cards?.isConnected && !finish.disabled"


def linked_copies(source: Path, copies: int, folder: Path) -> Path:
    folder.mkdir()
    for file in source.rglob("*_*_*_*_*.*"):
        for copy in range(copies):
            (folder / f"{copy + 1}{file.name}").symlink_to(file.resolve())
    return folder


def reading_s(cohort: Path) -> tuple[float, float]:
    """By the clock, and in CPU time."""
    start_s, used = time.perf_counter(), resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, "-c", "import stetho, sys; stetho.read_cohort(sys.argv[1])", cohort], check=True)
    now = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.perf_counter() - start_s, now.ru_utime + now.ru_stime - used.ru_utime - used.ru_stime


def use(page: Page, ids: list[str], cpu_s: Callable[[], float]) -> dict[str, list[tuple[float, float]]]:
    times: dict[str, list[tuple[float, float]]] = {}

    def timed(name: str, action: str, condition: str) -> None:
        before_s = cpu_s()
        times.setdefault(name, []).append((page.evaluate(TIMED % (action, condition)), cpu_s() - before_s))

    def key(name: str) -> str:
        return f"document.body.dispatchEvent(new KeyboardEvent('keydown', {{key: '{name}', bubbles: true}}))"

    timed("Search", "search.value = 'p3'; search.dispatchEvent(new Event('input'))", "true")
    for number, id_ in enumerate(ids):
        first = " (the first)" * (number == 0)
        timed(
            f"Open: waveform and sound{first}",
            f"editor.inert = true; location.hash = 'recording/{id_}'",
            "!editor.inert",
        )
        timed(
            f"...then its suggestions and measurements{first}", "", "findings.ariaBusy === 'false' && !finish.disabled"
        )
        timed(f"Add a crackle: saved and measured{first}", f"{key('.')}; {key('1')}", IS_MEASURED)
        timed(f"Leave a stretch out: saved and measured{first}", f"{key('Escape')}; {key('x')}", IS_MEASURED)
    return times


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--copies", type=int, default=1)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        cohort = given.data / "sprsound"
        cohort = cohort if given.copies == 1 else linked_copies(cohort, given.copies, Path(scratch, "cohort"))
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
        page = browser.new_page(viewport={"width": 1280, "height": 900})
        page.set_default_timeout(300_000)
        peer, start_s = reading_s(cohort), time.perf_counter()
        with launched(cohort, "--marks", Path(scratch, "marks"), env=os.environ | {"STETHO_HOME": scratch}) as app:
            server = psutil.Process(app.pid)

            def cpu_s() -> float:
                return sum(server.cpu_times()[:2])

            page.goto(app.address)
            page.wait_for_selector("#rows tr")
            listed = time.perf_counter() - start_s, cpu_s()
            ids = [row["id"] for row in app.ask("recordings")]
            times = use(page, ids[:: len(ids) // RECORDINGS][:RECORDINGS], cpu_s)
            memory_mb = server.memory_info().rss / 2**20
    print(f"{len(ids):,} recordings; load {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores; {memory_mb:.0f} MB")
    print(f"{'':<56}{'median s':>10}{'most s':>10}{'server CPU s':>14}")
    for name, pairs in {"Peer: read_cohort alone": [peer], "From the command to the list": [listed], **times}.items():
        clock_s, used_s = zip(*pairs, strict=True)
        print(f"{name:<56}{median(clock_s):>10.2f}{max(clock_s):>10.2f}{median(used_s):>14.2f}")


if __name__ == "__main__":
    main()
