"""The feature sets as a scikit-learn transformer."""

from __future__ import annotations

import os
import warnings
from collections.abc import Sequence
from contextlib import closing
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, TransformerMixin

from stetho.audio.read import Sound
from stetho.cohort.table import Cohort
from stetho.errors import AudioError, InputError, SettingsError
from stetho.features.cache import FeatureCache
from stetho.features.recording import measure_request, measure_signal
from stetho.features.records import RecordingInfo, Request, Rows
from stetho.features.spec import FeatureSpec
from stetho.measure.core.signal import Signal
from stetho.settings import Overrides, load_settings, override_list

_WHOLE = ((np.nan, np.nan),)


class FeatureTransformer(TransformerMixin, BaseEstimator):
    """Turn recordings into a matrix of features, with NaN for what cannot be measured. Nothing is learned.

    A sample is one of:

    - a sound: the path of a recording, a `Sound`, a `Signal`, or a pair ``(samples, rate_hz)``;
    - an array of sound at `rate_hz`;
    - a row of a cohort, or of any table with ``path`` and perhaps ``start_s`` and ``end_s``.

    Files go through the feature cache, so that cross-validation measures each once.

    Parameters
    ----------
    features : str or sequence of str, default "acoustic"
        The feature sets, as `list_features` names them.
    rate_hz : float, optional
        The sample rate of bare arrays.
    overrides : sequence of str, or dict
        Further settings, as on the command line.
    on_error : {"raise", "nan"}, default "raise"
        An unusable sample raises a `StethoError`, or gives a warning and a row of NaN.

    Examples
    --------
    >>> sounds = np.random.default_rng(0).normal(0, 0.1, (3, 8000))
    >>> transformer = FeatureTransformer("wheezes", rate_hz=4000)
    >>> transformer.fit_transform(sounds).shape == (3, len(transformer.get_feature_names_out()))
    True
    """

    def __init__(
        self,
        features: str | Sequence[str] = "acoustic",
        *,
        rate_hz: float | None = None,
        overrides: Overrides = (),
        on_error: str = "raise",
    ) -> None:
        self.features = features
        self.rate_hz = rate_hz
        self.overrides = overrides
        self.on_error = on_error

    def fit(self, X: Any = None, y: Any = None) -> Self:
        """Check the settings, and fix the versions of the sets."""
        self.spec_ = self._new_spec()
        return self

    def transform(self, X: Any) -> NDArray[np.float32]:
        """A row per sample and a column per feature."""
        spec = self._spec()
        samples = _samples(X)
        values = np.full((len(samples), len(spec.names)), np.nan, np.float32)
        files: dict[str, list[int]] = {}
        for position, sample in enumerate(samples):
            if isinstance(sample, Request):
                files.setdefault(sample.path, []).append(position)
            else:
                self._fill(values, [position], self._measure_sound(sample, spec))
        if files:
            with closing(FeatureCache(spec)) as cache:
                for path, positions in files.items():
                    request = Request(path, tuple(samples[position].spans_s[0] for position in positions))
                    self._fill(values, positions, _measure_file(request, spec, cache))
        return values

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """The names of the columns, as ``<set>.<name>``."""
        return np.array(self._spec().names, dtype=object)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        tags.input_tags.string = tags.input_tags.one_d_array = True
        return tags

    def _spec(self) -> FeatureSpec:
        return getattr(self, "spec_", None) or self._new_spec()

    def _new_spec(self) -> FeatureSpec:
        if self.on_error not in ("raise", "nan"):
            raise SettingsError(f"on_error is {self.on_error!r}; it must be 'raise' or 'nan'.")
        names = self.features if isinstance(self.features, str) else ",".join(self.features)
        return FeatureSpec.from_settings(load_settings([f"features={names}", *override_list(self.overrides)]))

    def _measure_sound(self, sample: Any, spec: FeatureSpec) -> Rows:
        if not isinstance(sample, Signal):
            sample = (sample.samples, sample.rate_hz) if hasattr(sample, "rate_hz") else sample
            is_pair = isinstance(sample, tuple) and len(sample) == 2
            sound, rate_hz = sample if is_pair else (sample, self.rate_hz)
            if rate_hz is None:
                raise InputError("Arrays need a sample rate: give rate_hz=, or pairs of (samples, rate_hz).")
            try:
                sample = Signal(_full_scale(np.asarray(sound)), rate_hz)
            except AudioError as error:
                return Rows(np.array(_WHOLE), np.full((1, len(spec.names)), np.nan, np.float32), (str(error),))
        return measure_signal(Request("", _WHOLE), spec, sample, RecordingInfo()).given

    def _fill(self, values: NDArray[np.float32], positions: list[int], rows: Rows) -> None:
        values[positions] = rows.values
        for position, reason in zip(positions, rows.reasons, strict=True):
            if reason and self.on_error == "raise":
                raise AudioError(f"Sample {position}: {reason} With on_error='nan' it would get a row of NaN.")
            if reason:
                warnings.warn(f"Sample {position} was skipped: {reason}", stacklevel=2)


def _samples(X: Any) -> list[Any]:
    """Each sample as a `Request` for one span if it is a file, and as it is otherwise."""
    if isinstance(X, Cohort):
        X = X.table
    if isinstance(X, pd.DataFrame) and "path" in X:
        times = X.reindex(columns=["start_s", "end_s"]).to_numpy(dtype=float).tolist()
        return [Request(os.fspath(path), (tuple(span),)) for path, span in zip(X["path"], times, strict=True)]
    if isinstance(X, pd.DataFrame):
        X = X.to_numpy()
    if isinstance(X, np.ndarray) and X.dtype.kind in "OU" and X.shape[1:] == (1,):
        X = X[:, 0]
    if isinstance(X, str | os.PathLike | Signal | Sound) or (
        isinstance(X, np.ndarray) and X.ndim == 1 and X.dtype.kind in "fi"
    ):
        raise InputError("Expected several recordings, but got one. Put it in a list.")
    return [Request(os.fspath(one), _WHOLE) if isinstance(one, str | os.PathLike) else one for one in X]


def _full_scale(sound: np.ndarray) -> np.ndarray:
    return sound / -float(np.iinfo(sound.dtype).min) if sound.dtype in (np.int16, np.int32) else sound


def _measure_file(request: Request, spec: FeatureSpec, cache: FeatureCache) -> Rows:
    (lookup,) = cache.look_up([request])
    if lookup.missing:
        fresh = measure_request(request, spec.only(lookup.missing))
        if fresh.reason:
            values = np.full((len(request.spans_s), len(spec.names)), np.nan, np.float32)
            return Rows(fresh.given.spans_s, values, fresh.given.reasons)
        cache.add(lookup, fresh)
    return cache.answer(lookup).given
