"""How fast the simulator streams, against real time and against scipy filtering plain noise in the same blocks.

Run: python benchmarks/simulate_speed.py
"""

import time
from collections.abc import Callable

import numpy as np
from scipy import signal

from stetho.simulate.scene import CRACKLES, WHEEZES, Heart, Scene
from stetho.simulate.stream import Simulator

SOUND_S = 120
SCENE = Scene(crackles=CRACKLES["fine"], wheezes=WHEEZES["polyphonic"], heart=Heart())


def fixed_filter() -> Callable[[int], object]:
    """The least that a breath sound takes: noise through one all-pole filter of order 4."""
    rng, state, denominator = np.random.default_rng(0), np.zeros(4), np.poly([0.8, 0.7, 0.3, 0.2])

    def read(count: int) -> object:
        block, state[:] = signal.lfilter([1], denominator, rng.standard_normal(count), zi=state)
        return block

    return read


def block_times_s(read: Callable[[int], object], size: int, blocks: int) -> np.ndarray:
    """The processor time of each block, after one that loads the compiled code."""
    read(size)
    marks_s = [time.process_time()]
    for _ in range(blocks):
        read(size)
        marks_s.append(time.process_time())
    return np.diff(marks_s)


def main() -> None:
    print("| rate, Hz | block, ms | times real time | slowest block, ms | cost over one fixed filter |")
    print("|---|---|---|---|---|")
    for rate_hz, block_ms in ((8000, 1000), (8000, 20), (44_100, 1000), (44_100, 20)):
        size, blocks = rate_hz * block_ms // 1000, SOUND_S * 1000 // block_ms
        own_s = block_times_s(Simulator(SCENE, rate_hz=rate_hz).read, size, blocks)
        peer_s = block_times_s(fixed_filter(), size, blocks)
        speed, ratio = SOUND_S / own_s.sum(), own_s.sum() / peer_s.sum()
        print(f"| {rate_hz} | {block_ms} | {speed:.0f} | {1000 * own_s.max():.1f} | {ratio:.1f} |")


if __name__ == "__main__":
    main()
