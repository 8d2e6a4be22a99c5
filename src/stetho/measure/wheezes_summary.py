"""Continuous sounds per span: the detected ones, and graded evidence from the tonal excess."""

import numpy as np

from stetho.measure.signal import Signal
from stetho.measure.spans import Array, Within, clipped, surroundings
from stetho.measure.wheezes import THRESHOLD_DB_S
from stetho.measure.wheezes_ridges import find_ridges, tonal_map

BANDS_HZ = ((80, 160), (160, 250), (250, 400), (400, 650), (650, 1200))


def summarise_wheezes(signal: Signal, spans_s: Array, *, threshold_db_s: float = THRESHOLD_DB_S) -> dict[str, Array]:
    """A value per span for each measurement."""
    spans_s = clipped(spans_s, signal.duration_s)
    tonal, ridges = signal.shared(tonal_map), signal.shared(find_ridges)
    times_s = np.arange(len(tonal.total_db)) * tonal.hop_s
    frames = Within(times_s, spans_s, at_least_one=True)
    around = Within(times_s, surroundings(spans_s, signal.duration_s), at_least_one=True)
    out = {}
    strength = np.repeat(ridges.strength, np.diff(ridges.bounds))
    best = np.zeros(len(times_s))
    np.maximum.at(best, ridges.frame, strength)
    out["rate_percent"] = 100 * frames.means([best > threshold_db_s])[0]
    out["pitch_hz"] = np.exp(
        frames.weighted_means(
            [
                np.log(
                    np.maximum(
                        np.bincount(ridges.frame, ridges.pitch_hz * (strength == best[ridges.frame]), len(best)), 1
                    )
                )
            ],
            best**2,
        )[0]
    )
    for low, high in BANDS_HZ:
        excess = tonal.excess_db[round(low / tonal.bin_hz) : round(high / tonal.bin_hz)].max(axis=0)
        chosen = (ridges.pitch_hz >= low) & (ridges.pitch_hz < high)
        best = np.zeros(len(times_s))
        np.maximum.at(best, ridges.frame[chosen], strength[chosen])
        name = f"{low}_{high}hz"
        out[f"excess_{name}_db"] = frames.means([excess])[0]
        out[f"excess_top_{name}_db"] = frames.tops([excess], 8, floor=0)[0].mean(axis=1)
        out[f"excess_around_{name}_db"] = around.means([excess])[0]
        out[f"ridge_{name}_db_s"] = frames.tops([best], 1, floor=0)[0, :, 0]
        out[f"ridge_mean_{name}_db_s"] = frames.means([best])[0]
    return out
