"""What every decoder offers: an open recording that is read in blocks."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Self

import numpy as np
from numpy.typing import NDArray


class Stream(ABC):
    """An open recording. Samples are float32 in units of full scale, with a row per channel.

    `names` are the file's channel names, or ``"1"``, ``"2"``, ... Channels slower than `rate_hz` (see `rates_hz`)
    are interpolated. A sample times its channel's entry in `scales` is in that channel's entry in `units`.
    """

    def __init__(self, name: str, rate_hz: float, count: int, names: Sequence[str], flags: Sequence[str] = ()) -> None:
        self.name = name
        self.rate_hz = int(rate_hz) if float(rate_hz).is_integer() else rate_hz
        self.count = count
        self.names = tuple(names)
        self.flags = tuple(flags)
        self.rates_hz: tuple[float, ...] = (rate_hz,) * len(self.names)
        self.scales: tuple[float, ...] = (1.0,) * len(self.names)
        self.units: tuple[str, ...] = ("",) * len(self.names)
        self.resources = ExitStack()

    @property
    def duration_s(self) -> float:
        return self.count / self.rate_hz

    def read(
        self, start_s: float = 0.0, end_s: float | None = None, *, channels: Sequence[int] | None = None
    ) -> NDArray[np.float32]:
        """The samples between two times, as (channels, n). Times outside the recording are moved to its ends."""
        first = round(min(max(start_s, 0.0), self.duration_s) * self.rate_hz)
        last = self.count if end_s is None else round(min(end_s, self.duration_s) * self.rate_hz)
        rows = list(range(len(self.names)) if channels is None else channels)
        return self._read(first, last, rows) if last > first else np.empty((len(rows), 0), np.float32)

    @abstractmethod
    def _read(self, first: int, last: int, rows: list[int]) -> NDArray[np.float32]: ...

    def flag(self, flag: str) -> None:
        if flag not in self.flags:
            self.flags += (flag,)

    def close(self) -> None:
        self.resources.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
