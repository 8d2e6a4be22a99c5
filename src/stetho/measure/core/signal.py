"""One channel of sound, with the transforms that several measurements share."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stetho.audio.resample import resample
from stetho.errors import AudioError

#: Chest sounds lie below 2 kHz, so measurements work at this rate whatever the file's own.
ANALYSIS_RATE_HZ = 4000

T = TypeVar("T")
_UNKNOWN: Any = object()


class Signal:
    """One channel of sound in memory, with the transforms that measurements share.

    Each shared transform is computed once, so give one `Signal` to several measurements.

    Parameters
    ----------
    samples : array of shape (n,)
        In units of full scale, from -1 to 1. Their mean is subtracted.
    rate_hz : float
        The sample rate.

    Examples
    --------
    >>> signal = Signal(np.sin(np.arange(8000)), 8000)
    >>> signal.duration_s, len(signal.at(4000))
    (1.0, 4000)
    """

    def __init__(self, samples: ArrayLike, rate_hz: float) -> None:
        values = np.asarray(samples, dtype=np.float32)
        if values.ndim != 1 or not values.size:
            raise AudioError(f"Expected one channel of samples, but got shape {values.shape}. Pick or mix a channel.")
        if not rate_hz > 0:
            raise AudioError(f"The sample rate must be positive, but is {rate_hz}.")
        mean = values.mean(dtype=np.float64)
        if not np.isfinite(mean):
            raise AudioError("The samples hold NaN or infinite values. Remove or replace them.")
        self.samples: NDArray[np.float32] = values - np.float32(mean)
        self.rate_hz = rate_hz
        self._results: dict[Hashable, Any] = {}
        self._recorded: Signal | None = None

    @property
    def duration_s(self) -> float:
        return len(self.samples) / self.rate_hz

    @property
    def recorded(self) -> "Signal":
        """The sound as it was recorded: this signal, or the one that it was `derived` from."""
        return self._recorded or self

    def derived(self, samples: ArrayLike, rate_hz: float | None = None) -> "Signal":
        """A changed copy, such as a filtered one, that is still known to be of the same recording."""
        copy = Signal(samples, rate_hz or self.rate_hz)
        copy._recorded = self.recorded
        return copy

    def at(self, rate_hz: float = ANALYSIS_RATE_HZ) -> NDArray[np.float32]:
        """The samples at another rate. The array is shared: do not change it."""
        return self.shared(_resampled, rate_hz=rate_hz)

    def shared(self, transform: Callable[..., T], /, **options: Hashable) -> T:
        """``transform(self, **options)``, computed on the first call and remembered."""
        key = (transform, frozenset(options.items())) if options else transform
        result = self._results.get(key, _UNKNOWN)
        if result is _UNKNOWN:
            result = self._results[key] = transform(self, **options)
        return result

    def provide(self, transform: Callable[..., T], result: T) -> None:
        """Have ``shared(transform)`` give a result that is known otherwise, such as breaths from a flow channel."""
        self._results[transform] = result


def _resampled(signal: Signal, *, rate_hz: float) -> NDArray[np.float32]:
    return resample(signal.samples, signal.rate_hz, rate_hz)
