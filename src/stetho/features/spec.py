"""Which features to measure, in which versions and with which settings: all that a table or a model depends on."""

from __future__ import annotations

import json
import logging
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from stetho.errors import SettingsError, StethoError
from stetho.features.base import Column, FeatureSet
from stetho.features.preprocess import preprocess, resolve, with_content
from stetho.features.registry import built_in_names, find_set, set_names
from stetho.networks.bundle import CONTENT, SEPARATION, Bundle, load_bundle

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

    from stetho.measure.core.cut import Cut
    from stetho.measure.core.signal import Signal

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class SetSpec:
    """One feature set. Its settings are kept as canonical JSON, so that equal settings compare and hash equal."""

    name: str
    version: int
    settings_json: str

    @cached_property
    def feature_set(self) -> FeatureSet:
        kind = find_set(self.name, self.version)
        try:
            return kind(**json.loads(self.settings_json))
        except TypeError as error:
            raise SettingsError(f"The feature set '{self.name}' cannot take its settings: {error}.") from error

    @cached_property
    def columns(self) -> tuple[Column, ...]:
        return tuple(replace(column, name=f"{self.name}.{column.name}") for column in self.feature_set.columns())

    @property
    def bundles(self) -> tuple[Bundle, ...]:
        """The learned weights that it measures with."""
        own = self.feature_set
        named = [load_bundle(own.settings["weights"], own.weights)] if own.default_weights else []
        return (*named, *map(load_bundle, (*own.fixed_weights, *[CONTENT] * own.usable_only)))

    @property
    def code(self) -> str:
        """For a user's set, the Python version and a digest of its code as it is now; ``""`` for a built-in one."""
        if self.name in built_in_names():
            return ""
        from stetho.features.origin import code_digest

        return f"{sys.implementation.cache_tag}:{code_digest(type(self.feature_set))}"

    def to_dict(self) -> dict[str, Any]:
        """A user's set also has its ``module``, ``package`` and ``code``."""
        stored = {"name": self.name, "version": self.version, "settings": json.loads(self.settings_json)}
        if not (code := self.code):
            return stored
        from stetho.features.origin import origin

        return stored | origin(type(self.feature_set)) | {"code": code}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> SetSpec:
        spec = cls(str(stored["name"]), int(stored["version"]), _canonical(dict(stored["settings"])))
        if "module" in stored and spec.name not in set_names():
            cure = f"Import {stored['module']} first."
            if stored["package"]:
                cure = f"Install its package, {stored['package']}."
            elif stored["module"] == "__main__":
                cure = "It was defined in a notebook or script: run that definition first, or put it in a package."
            raise SettingsError(f"The feature set '{spec.name}' is not available here. {cure}")
        then = str(stored.get("code", ""))
        if then.startswith(f"{sys.implementation.cache_tag}:") and then != spec.code:
            log.warning(
                "The code of the feature set '%s' has changed since the model was trained. If its values have "
                "changed too, train again.",
                spec.name,
            )
        return spec

    def compute(self, signal: Signal, spans_s: NDArray[np.float64]) -> NDArray[np.float32]:
        """A row per span, as the set gives it."""
        shape = (len(spans_s), len(self.columns))
        if not len(spans_s):
            return np.empty(shape, np.float32)
        values = np.asarray(self.feature_set.compute(signal, spans_s), dtype=np.float32)
        if values.shape != shape:
            raise StethoError(
                f"The feature set '{self.name}' gave values of shape {values.shape}, not {shape}. "
                "Its compute() must return a row per span and a column per feature."
            )
        return values


@dataclass(frozen=True)
class FeatureSpec:
    """Feature sets in the order of their columns, and the preprocessing that comes before them.

    If any set measures usable sound alone, the spec `cuts`: windows and breaths are then laid out on that sound, also
    for `only` some of the sets.

    >>> from stetho.settings import load_settings
    >>> spec = FeatureSpec.from_settings(load_settings(["features=crackles,wheezes"]))
    >>> spec.set_names
    ('crackles', 'wheezes')
    >>> FeatureSpec.from_dict(spec.to_dict()) == spec
    True
    """

    sets: tuple[SetSpec, ...]
    preprocess_json: str = "{}"
    cuts: bool = False

    @classmethod
    def of(cls, sets: Sequence[SetSpec], preprocess: Mapping[str, Any]) -> FeatureSpec:
        return cls(tuple(sets), _canonical(preprocess), any(one.feature_set.usable_only for one in sets))

    @classmethod
    def from_settings(cls, settings: Mapping[str, Any]) -> FeatureSpec:
        """From the settings ``features``, ``weights`` and ``preprocess``. A set without a ``version`` is the newest."""
        sets, chosen = [], chosen_weights(settings)
        for name, given in (settings.get("features") or {}).items():
            own = dict(given or {})
            kind = find_set(name, own.pop("version", None))
            if default := kind.default_weights:
                own["weights"] = own.get("weights") or chosen.get(kind.weights, default)
            sets.append(SetSpec(name, kind.version, _canonical(kind.pinned(own))))
        if not sets:
            raise SettingsError("No feature set is chosen. Name one, as in features=acoustic.")
        spec = cls.of(sets, resolve(settings.get("preprocess") or {}))
        _ = spec.columns, spec.weights  # a set refuses bad settings now, not once for each recording
        return spec

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> FeatureSpec:
        """The reverse of `to_dict`. Only installed sets are looked up; nothing that `stored` names is imported."""
        try:
            sets = [SetSpec.from_dict(one) for one in stored["sets"]]
            spec = cls.of(sets, dict(stored["preprocess"]))
            _ = spec.columns
            if any(isinstance(value, str) for key, value in spec.preprocess.items() if key.endswith("_response")):
                raise ValueError("a device response is stored as a path, not as numbers")
        except StethoError:
            raise
        except (KeyError, TypeError, ValueError) as error:
            raise SettingsError(f"The stored feature settings are damaged ({error!r}).") from error
        return spec

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON values: the name, version and settings of each set, and the preprocessing."""
        return {"sets": [one.to_dict() for one in self.sets], "preprocess": self.preprocess}

    @property
    def preprocess(self) -> dict[str, Any]:
        return json.loads(self.preprocess_json)

    @cached_property
    def _preprocess(self) -> dict[str, Any]:
        return self.preprocess

    @cached_property
    def channel(self) -> Any:
        """Which channel of a file to read."""
        return self.preprocess.get("channel", "auto")

    @cached_property
    def set_names(self) -> tuple[str, ...]:
        return tuple(one.name for one in self.sets)

    @cached_property
    def columns(self) -> tuple[Column, ...]:
        """Every column, under its full name ``<set>.<name>``."""
        return tuple(column for one in self.sets for column in one.columns)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(column.name for column in self.columns)

    @property
    def bundles(self) -> tuple[Bundle, ...]:
        """The learned weights that the preprocessing and the sets use."""
        separating = (SEPARATION, "heart-1") if self._preprocess.get("remove_heart") == "beats" else ()
        return (*map(load_bundle, separating), *(bundle for one in self.sets for bundle in one.bundles))

    @property
    def weights(self) -> dict[str, str]:
        """The SHA-256 of each of the `bundles`, by name."""
        return dict(sorted((bundle.name, bundle.sha256) for bundle in self.bundles))

    @property
    def networks(self) -> frozenset[str]:
        """What the sets' weights are for, such as ``lung`` or ``heart``."""
        return frozenset(bundle.network for one in self.sets for bundle in one.bundles)

    def only(self, set_names: Iterable[str]) -> FeatureSpec:
        """The same with just the named sets."""
        wanted = set(set_names)
        return replace(self, sets=tuple(one for one in self.sets if one.name in wanted))

    def prepare(self, signal: Signal) -> Signal:
        """The signal after the preprocessing."""
        return with_content(signal.shared(_filtered, steps_json=self.preprocess_json) or signal, of=signal)

    def usable(self, signal: Signal) -> Cut:
        """The sound that windows and breaths are laid out on, and that sets which are `usable_only` measure."""
        from stetho.features.usable import without_artefacts, without_silence
        from stetho.measure.core.cut import Cut

        if not self.cuts:
            return Cut.whole(signal)
        return signal.shared(without_silence if self._preprocess.get("keep_artefacts") else without_artefacts)

    def compute(self, signal: Signal, spans_s: ArrayLike) -> NDArray[np.float32]:
        """A row per span (start, end) of a signal that `prepare` has given, and a column per name. Infinity is NaN."""
        spans = np.asarray(spans_s, dtype=np.float64).reshape(-1, 2)
        parts = [self._compute_set(one, signal, spans) for one in self.sets]
        values = np.concatenate([np.empty((len(spans), 0), np.float32), *parts], axis=1)
        values[np.isinf(values)] = np.nan
        return values

    def _compute_set(self, one: SetSpec, signal: Signal, spans_s: NDArray[np.float64]) -> NDArray[np.float32]:
        from stetho.features.usable import measure_usable

        if one.feature_set.usable_only:
            return measure_usable(one.compute, signal, self.usable(signal), spans_s)
        return one.compute(signal, spans_s)


def _filtered(signal: Signal, *, steps_json: str) -> Signal | None:
    """None if no step changes it."""
    copy = preprocess(signal, json.loads(steps_json))
    return None if copy is signal else copy


def chosen_weights(settings: Mapping[str, Any]) -> dict[str, str]:
    """The bundles that the setting ``weights`` names, by what they are for.

    >>> chosen_weights({"weights": "lung-1"})
    {'lung': 'lung-1'}
    """
    given = settings.get("weights") or []
    names = given.split(",") if isinstance(given, str) else given
    chosen = {load_bundle(name).network: name for name in names}
    if len(chosen) < len(set(names)) or not set(chosen) <= {"lung", "heart"}:
        raise SettingsError(f"weights is {', '.join(names)}, but takes one lung bundle, one heart bundle, or both.")
    return chosen


def _canonical(settings: Mapping[str, Any]) -> str:
    # Nested order is kept: it can be the order of a set's columns.
    return json.dumps(dict(sorted(settings.items())), separators=(",", ":"))
