"""Running an encoder over a recording, to get frames that are evenly spread over its time."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stetho.errors import SettingsError
from stetho.features.pretrained.weights import locate

#: Windows that go through the encoder together.
_BATCH = 4
#: Shorter sound is repeated up to this length, which the convolutions of any encoder can take.
_SHORTEST_S = 0.5
_AST_HOP_S = 0.01


class Encoder:
    """Any model whose feature extractor takes sound and whose layers give a sequence in time, such as wav2vec 2.0."""

    def __init__(self, extractor: Any, network: Any) -> None:
        self.extractor, self.network = extractor, network
        self.rate_hz = int(extractor.sampling_rate)

    @property
    def longest_s(self) -> float:
        return math.inf

    def encode(self, samples: NDArray[np.float32], *, window_s: float, layer: int) -> NDArray[np.float32]:
        """A row per frame. The sound is cut into windows of equal length, so none is padded."""
        samples = np.resize(samples, max(len(samples), round(_SHORTEST_S * self.rate_hz)))
        count = math.ceil(len(samples) / (min(window_s, self.longest_s) * self.rate_hz))
        windows = samples[: len(samples) - len(samples) % count].reshape(count, -1)
        with _inference():
            batches = [self._frames(list(windows[at : at + _BATCH]), layer) for at in range(0, count, _BATCH)]
        return np.concatenate([batch.reshape(-1, batch.shape[-1]).numpy() for batch in batches])

    def _inputs(self, windows: list[NDArray[np.float32]], **options: Any) -> Any:
        return self.extractor(windows, sampling_rate=self.rate_hz, return_tensors="pt", **options)

    def _layer(self, layer: int, **inputs: Any) -> Any:
        if layer == -1:
            return self.network(**inputs).last_hidden_state
        return self.network(**inputs, output_hidden_states=True).hidden_states[layer]

    def _frames(self, windows: list[NDArray[np.float32]], layer: int) -> Any:
        """A tensor of windows by frames by width."""
        return self._layer(layer, **self._inputs(windows))


class _Whisper(Encoder):
    """Whisper pads all sound to 30 s. Using only the first of its positions spares that work."""

    def __init__(self, extractor: Any, network: Any) -> None:
        super().__init__(extractor, network)
        self._positions = network.embed_positions.weight

    @property
    def longest_s(self) -> float:
        return float(self.extractor.chunk_length)

    def _frames(self, windows: list[NDArray[np.float32]], layer: int) -> Any:
        import torch

        step = 2 * self.extractor.hop_length
        count = len(windows[0]) // step
        self.network.config.max_source_positions = count
        self.network.embed_positions = torch.nn.Embedding.from_pretrained(self._positions[:count])
        return self._layer(layer, input_features=self._inputs(windows, max_length=count * step).input_features)


class _SpectrogramTransformer(Encoder):
    """AST's tokens are patches in frequency and time. Those of one time are averaged; those of padding are left out."""

    @property
    def longest_s(self) -> float:
        return float(self.extractor.max_length * _AST_HOP_S)

    def _frames(self, windows: list[NDArray[np.float32]], layer: int) -> Any:
        config = self.network.config
        bands = (config.num_mel_bins - config.patch_size) // config.frequency_stride + 1
        patches = super()._frames(windows, layer)[:, 2:]  # after the class and distillation tokens
        heard = round((len(windows[0]) / self.rate_hz / _AST_HOP_S - config.patch_size) / config.time_stride) + 1
        return patches.reshape(len(windows), bands, -1, patches.shape[-1]).mean(dim=1)[:, : max(heard, 1)]


class _Clap(Encoder):
    """CLAP folds time into an image, so each window gives one frame, of its last layer."""

    @property
    def longest_s(self) -> float:
        return float(self.extractor.max_length_s)

    def _frames(self, windows: list[NDArray[np.float32]], layer: int) -> Any:
        import torch

        if layer != -1:
            raise SettingsError("A CLAP model gives only its last layer. Leave features.embedding.layer out.")
        inputs = self._inputs(windows)
        inputs["is_longer"] = torch.zeros_like(inputs["is_longer"])  # or its extractor marks one at random
        return self.network.audio_model(**inputs).pooler_output[:, None]


_BY_TYPE = {"whisper": _Whisper, "audio-spectrogram-transformer": _SpectrogramTransformer, "clap": _Clap}


@lru_cache(maxsize=1)
def load_encoder(model: str, revision: str) -> Encoder:
    """The encoder, loaded once in each process and tried on a second of noise. Its folder's code is never run."""
    folder = locate(model, revision)
    with _inference():
        from transformers import AutoFeatureExtractor, AutoModel

        try:
            options: dict[str, Any] = {"local_files_only": True, "trust_remote_code": False}
            extractor = AutoFeatureExtractor.from_pretrained(folder, **options)
            network = AutoModel.from_pretrained(folder, **options).float().eval()
            kind = _BY_TYPE.get(network.config.model_type, Encoder)
            encoder = kind(extractor, network.get_encoder() if network.config.is_encoder_decoder else network)
            encoder.encode(np.random.default_rng(0).normal(0, 0.05, encoder.rate_hz).astype("f4"), window_s=1, layer=-1)
        except Exception as error:  # each architecture fails in its own way
            cause = " ".join(str(error).split())[:200]
            raise SettingsError(
                f"{model} cannot be used as an audio encoder ({type(error).__name__}: {cause}). "
                "Choose a model of the kind of AST, CLAP, Whisper, wav2vec 2.0, HuBERT or WavLM."
            ) from error
    return encoder


@contextmanager
def _inference() -> Iterator[None]:
    """Quiet, and on one thread: the executor spreads the work, and a process that has used threads cannot be forked."""
    import torch
    from transformers.utils import logging

    threads, verbosity, bars = torch.get_num_threads(), logging.get_verbosity(), logging.is_progress_bar_enabled()
    torch.set_num_threads(1)
    logging.set_verbosity_error()
    logging.disable_progress_bar()
    try:
        with warnings.catch_warnings(), torch.no_grad():
            warnings.simplefilter("ignore")
            yield
    finally:
        torch.set_num_threads(threads)
        logging.set_verbosity(verbosity)
        if bars:
            logging.enable_progress_bar()
