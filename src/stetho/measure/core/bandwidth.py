"""What a recording can tell: its quality, shared as ``signal.shared(signal_quality)``, and the bands it holds."""

from stetho.audio.quality import Quality, assess, holds_band
from stetho.measure.core.signal import Signal


def signal_quality(signal: Signal) -> Quality:
    """The quality of a signal at its own rate. A `Signal` has lost its mean, so ``dc_offset`` is never flagged."""
    return assess(signal.samples, signal.rate_hz, centred=True)


def measurable(signal: Signal, low_hz: float, high_hz: float) -> bool:
    """False for a band above the Nyquist frequency, or one that the device filtered out.

    >>> import numpy as np
    >>> noise = Signal(np.random.default_rng(0).normal(size=8000), 4000)
    >>> measurable(noise, 200, 1200), measurable(noise, 1200, 5000)
    (True, False)
    """
    bandwidth_hz = signal.shared(signal_quality).bandwidth_hz
    return holds_band(low_hz, high_hz, bandwidth_hz=bandwidth_hz, rate_hz=signal.rate_hz)
