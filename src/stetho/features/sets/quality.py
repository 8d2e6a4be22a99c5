"""Signal quality as columns. They describe the device and the room, so the set is not among the default ones."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from stetho.features.base import Column, FeatureSet

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stetho.measure.core.signal import Signal


class Quality(FeatureSet):
    """Bandwidth and hum are for the whole recording; the others are for the span."""

    name = "quality"

    def columns(self) -> tuple[Column, ...]:
        return (
            Column("bandwidth_hz", "Hz", "Highest frequency at which the recording holds sound"),
            Column("hum_hz", "Hz", "Frequency of mains hum, 50 or 60; 0 if there is none"),
            Column("snr_db", "dB", "Loudest tenth of 0.1 s segments over the quietest tenth (Kompis and Russi 1997)"),
            Column("silent_fraction", "", "Share of 0.1 s segments that are drop-outs or padding"),
            Column("clipped_fraction", "", "Share of the samples that are clipped"),
        )

    def compute(self, signal: Signal, spans_s: NDArray[np.float64]) -> NDArray[np.floating]:
        from stetho.audio.quality import clipped_fraction, snr_and_silence
        from stetho.measure.core.bandwidth import signal_quality
        from stetho.measure.core.frames import frame_ranges

        whole = signal.shared(signal_quality)
        ranges = frame_ranges(spans_s, 1 / signal.rate_hz, len(signal.samples))
        parts = (signal.samples[first:end] for first, end in ranges)
        recording = (whole.bandwidth_hz, np.nan_to_num(whole.hum_hz))
        rows = [(*recording, *snr_and_silence(part, signal.rate_hz), clipped_fraction(part)) for part in parts]
        return np.array(rows).reshape(-1, 5)


VERSIONS = (Quality,)
