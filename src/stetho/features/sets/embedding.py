"""A pretrained audio encoder's output, averaged over each span."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from stetho.errors import SettingsError
from stetho.features.base import Column, FeatureSet

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stetho.measure.core.signal import Signal

#: Each recording is brought to this RMS, about that of the speech and web audio that encoders learn from.
_RMS = 0.05


class Embedding(FeatureSet):
    """The whole recording is encoded once, and each span takes the mean of the frames that it overlaps."""

    name = "embedding"
    optional = True

    @classmethod
    def pinned(cls, settings: dict[str, Any]) -> dict[str, Any]:
        """Fetch the encoder if need be, and add its exact ``revision`` and its ``width``."""
        from stetho.features.pretrained.weights import describe, fetch

        model, revision, folder = fetch(str(settings["model"]), settings.get("revision"))
        width, layers = describe(folder)
        if not -layers - 1 <= settings.get("layer", -1) <= layers:
            raise SettingsError(f"features.embedding.layer is {settings['layer']}, but {model} has {layers} layers.")
        return settings | {"model": model, "revision": revision, "width": width}

    def columns(self) -> tuple[Column, ...]:
        if not isinstance(width := self.settings.get("width"), int) or not 0 < width <= 65536:
            raise SettingsError("The stored settings of features.embedding are damaged: they give no width.")
        return tuple(Column(f"d{n:03}", "", f"Dimension {n} of the embedding", signed=True) for n in range(width))

    def compute(self, signal: Signal, spans_s: NDArray[np.float64]) -> NDArray[np.floating]:
        settings = self.settings
        edges_s, frames = signal.shared(
            _frames,
            model=settings["model"],
            revision=settings["revision"],
            layer=settings.get("layer", -1),
            window_s=settings.get("window_s", 10.0),
            bandwidth_hz=settings.get("bandwidth_hz", 2000),
        )
        first = np.clip(np.searchsorted(edges_s, spans_s[:, 0], side="right") - 1, 0, len(frames) - 1)
        last = np.clip(np.searchsorted(edges_s, spans_s[:, 1]), first + 1, len(frames))
        return np.array([frames[start:end].mean(axis=0) for start, end in zip(first, last, strict=True)])


def _frames(
    signal: Signal, *, model: str, revision: str, layer: int, window_s: float, bandwidth_hz: float | None
) -> tuple[NDArray[np.float64], NDArray[np.float32]]:
    """The edges of the encoder's frames in seconds, and a row for each frame."""
    from stetho.audio.resample import resample
    from stetho.features.pretrained.encoder import load_encoder

    encoder = load_encoder(model, revision)
    rate_hz = min(signal.rate_hz, 2 * bandwidth_hz) if bandwidth_hz else signal.rate_hz
    samples = resample(signal.at(rate_hz), rate_hz, encoder.rate_hz)
    samples = samples * np.float32(_RMS / max(float(samples.std()), 1e-12))
    frames = encoder.encode(samples, window_s=window_s, layer=layer)
    return np.linspace(0, signal.duration_s, len(frames) + 1), frames


VERSIONS = (Embedding,)
