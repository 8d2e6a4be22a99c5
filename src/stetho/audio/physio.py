"""Physiological records with named channels: EDF and BDF through edfio, WFDB through wfdb.

Both libraries raise whatever their parsing happens to hit, so any failure of theirs counts as a damaged file.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stetho.audio.limits import check_format
from stetho.audio.stream import Stream
from stetho.errors import AudioError

#: Bits that a sample takes in each uncompressed WFDB format.
_WFDB_BITS = {"8": 8, "16": 16, "24": 24, "32": 32, "61": 16, "80": 8, "160": 16, "212": 12, "310": 10, "311": 10}
_WFDB_FLAC_BITS = {"508": 8, "516": 16, "524": 24}


@contextmanager
def _parsing(name: str, kind: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (AudioError, ImportError):
        raise
    except Exception as error:
        raise AudioError(f"{name} is not a readable {kind} record ({error}). Export it again.") from error


def _stretch(values: NDArray[np.floating], offset: int, ratio: float, first: int, last: int) -> NDArray[np.floating]:
    """Samples `first` to `last` of a channel that has `ratio` of the fastest rate, and is given from `offset` on."""
    if ratio == 1:
        return values[first - offset : last - offset]
    return np.interp(np.arange(first, last) * ratio - offset, np.arange(len(values)), values)


class EdfStream(Stream):
    """Full scale is the widest physical range among channels of one unit and rate, so their levels compare."""

    def __init__(self, path: str, name: str, *, bdf: bool) -> None:
        self._path, self._bdf, self.name = path, bdf, name
        self._held: Any = None
        with _parsing(name, "EDF"):
            edf = self._open()
            signals = edf.signals
            rates_hz = tuple(signal.sampling_frequency for signal in signals)
            check_format(name, max(rates_hz, default=1), len(signals))
            count = max(signal.samples_per_data_record for signal in signals) * edf.num_data_records
            super().__init__(name, max(rates_hz), count, [s.label.strip() or str(n + 1) for n, s in enumerate(signals)])
            self.rates_hz = rates_hz
            self.units = tuple(signal.physical_dimension for signal in signals)
            kinds = list(zip(self.units, rates_hz, strict=True))
            # A two's-complement range is one step wider below zero, which makes 16-bit sound equal to its WAV.
            ranges = [max(abs(signal.physical_min), abs(signal.physical_max)) or 1.0 for signal in signals]
            self.scales = tuple(max(r for r, k in zip(ranges, kinds, strict=True) if k == kind) for kind in kinds)
            with Path(path).open("rb") as file:
                if int(file.read(244)[236:]) > edf.num_data_records:
                    self.flag("truncated")
            if edf.reserved.startswith(("EDF+D", "BDF+D")) and not edf.is_continuous:
                self.flag("gaps")

    def _open(self) -> Any:
        import edfio

        if not self._bdf:  # mapped anew for each block, so that the pages read do not pile up in memory
            return edfio.read_edf(self._path, lazy_load_data=True, header_encoding="latin-1")
        if self._held is None:
            if Path(self._path).stat().st_size > 2**28:
                raise AudioError(f"{self.name} is a BDF file above the limit of 256 MiB. Export it as EDF or WAV.")
            self._held = edfio.read_bdf(self._path, header_encoding="latin-1")
        return self._held

    def _read(self, first: int, last: int, rows: list[int]) -> NDArray[np.float32]:
        out = np.empty((len(rows), last - first), np.float32)
        with _parsing(self.name, "EDF"):
            signals = self._open().signals
            for target, row in zip(out, rows, strict=True):
                rate_hz, ratio = self.rates_hz[row], self.rates_hz[row] / self.rate_hz
                low, high = int(first * ratio), min(int(last * ratio) + 2, round(self.count * ratio))
                values = signals[row].get_data_slice(low / rate_hz, high / rate_hz)
                target[:] = _stretch(values / self.scales[row], low, ratio, first, last)
        return out


class WfdbStream(Stream):
    """Full scale is the range of the storage format, so a channel kept in a WAV file equals that file."""

    def __init__(self, header: Path) -> None:
        import wfdb

        self._record = str(header.with_suffix(""))
        with _parsing(header.name, "WFDB"):
            record = wfdb.rdheader(self._record)
            if isinstance(record, wfdb.MultiRecord):
                raise AudioError(f"{header.name} is a WFDB record of several segments. Give the header of one segment.")
            self._per_frame = max(record.samps_per_frame or [1])
            check_format(header.name, record.fs * self._per_frame, record.n_sig)
            present = _frames_present(header, record)
            self._frames = min(record.sig_len or present, present)
            self._sized = bool(record.sig_len)
            names = [name or str(n + 1) for n, name in enumerate(record.sig_name)]
            flags = ["truncated"] if self._frames < (record.sig_len or 0) else []
            super().__init__(header.name, record.fs * self._per_frame, self._frames * self._per_frame, names, flags)
            self.rates_hz = tuple(record.fs * count for count in record.samps_per_frame)
            self.units = tuple(unit or "" for unit in record.units)
            bits = [(_WFDB_BITS | _WFDB_FLAC_BITS)[code] for code in record.fmt]
            self.scales = tuple(2 ** (n - 1) / gain for n, gain in zip(bits, record.adc_gain, strict=True))

    def _read(self, first: int, last: int, rows: list[int]) -> NDArray[np.float32]:
        import wfdb

        low, high = first // self._per_frame, min(last // self._per_frame + 2, self._frames)
        out = np.empty((len(rows), last - first), np.float32)
        with _parsing(self.name, "WFDB"):
            signals = wfdb.rdrecord(self._record, low, high if self._sized else None, smooth_frames=False).e_p_signal
            for target, row in zip(out, rows, strict=True):
                values, ratio = signals[row] / self.scales[row], self.rates_hz[row] / self.rate_hz
                valid = np.isfinite(values)
                if not valid.all():  # WFDB keeps its lowest value for "no sample", which a clipped WAV also reaches
                    places = np.arange(len(values))
                    values = np.interp(places, places[valid], values[valid]) if valid.any() else np.zeros(len(values))
                    self.flag("gaps")
                target[:] = _stretch(values, round(low * self._per_frame * ratio), ratio, first, last)
        return out


def _frames_present(header: Path, record: Any) -> int:
    counts = []
    for name in dict.fromkeys(record.file_name):
        file = header.with_name(name)
        if not file.is_file():
            raise AudioError(
                f"{header.name} names the signal file {name}, which is missing. Copy it beside the header."
            )
        rows = [row for row, other in enumerate(record.file_name) if other == name]
        code = record.fmt[rows[0]]
        if code in _WFDB_FLAC_BITS:
            counts.append(record.sig_len)
            continue
        bits = 32 / 3 if code in ("310", "311") else _WFDB_BITS[code]
        size = file.stat().st_size - (record.byte_offset[rows[0]] or 0)
        counts.append(max(0, int(8 * size / (bits * sum(record.samps_per_frame[row] for row in rows)))))
    return min(counts)
