"""Train the separating mask: ``python recipes/separation_weights.py DATA --out FOLDER``. It needs PyTorch.

The hearts are CirCor's, PhysioNet's and simulated ones, and the breath sounds SPRSound's and simulated ones.
No label is used. The first ten manikin hearts and lungs are also mixed with each other. PhysioNet's source a, the other
ten manikin mixtures and the KAUH recordings are left for benchmarks/protocols.py.
"""

from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np
import torch
from command import draft_card, recipe_parser
from heart_data import recordings
from heart_sounds import DURATION_S, RATE_HZ, TIMES_S, simulated_breath
from numpy.typing import NDArray
from scipy import signal as dsp

from stetho.audio.read import read_sound
from stetho.measure.core.signal import Signal
from stetho.measure.separation import learned, masking
from stetho.measure.separation.wiener import find_cues
from stetho.networks import separation
from stetho.networks.bundle import stacked, write_bundle
from stetho.networks.training.loop import fit
from stetho.networks.training.trainable import Trainable
from stetho.simulate.recording import Breath, Heart, simulate_recording

MIXTURES, CELLS, STEPS = 420, 2000, 2000
COUNT = len(TIMES_S)
Array = NDArray[np.floating]


def band_noise(random: np.random.Generator) -> Array:
    """Noise in a band, steady or rising and falling like breath."""
    band_hz = (random.uniform(50, 160), random.uniform(250, 900))
    sections = dsp.butter(random.integers(1, 9), band_hz, "bandpass", fs=RATE_HZ, output="sos")
    if random.random() < 0.35:  # falling with frequency, as on most chests
        rumble = dsp.butter(4, random.uniform(25, 90), "highpass", fs=RATE_HZ, output="sos")
        sections = np.vstack([rumble, dsp.butter(random.integers(2, 5), band_hz[0], fs=RATE_HZ, output="sos")])
    wave = np.sin(2 * np.pi * (TIMES_S / random.uniform(1.2, 5) + random.random()))
    swing = np.where(wave > 0, wave, -random.random() * wave) ** random.uniform(0.5, 2) + random.uniform(0, 0.3)
    return dsp.sosfilt(sections, random.normal(size=COUNT)) * (swing if random.random() < 0.65 else 1)


def pairs(data: Path, random: np.random.Generator) -> Iterator[tuple[Array, Array]]:
    """A lung sound, and a heart sound to add to it."""

    def excerpt(path: Path) -> Array:
        sound = read_sound(path)
        samples = np.resize(Signal(sound.samples, sound.rate_hz).at(), max(COUNT, int(sound.duration_s * RATE_HZ)))
        first = random.integers(len(samples) - COUNT + 1)
        return samples[first : first + COUNT]

    found = [one for one in recordings(data) if len(one.marks) and one.source != "training-a"]
    real = [[one.path for one in found if (one.source == "circor") == is_child] for is_child in (True, False)]
    lungs = sorted((data / "sprsound/train2022_wav").iterdir())
    manikin = [sorted((data / "heart-lung-mixtures").glob(f"{kind}*"))[:10] for kind in "LH"]
    for kind in random.choice(["real", "manikin", "simulated", "none"], MIXTURES, p=[0.76, 0.14, 0.06, 0.04]):
        if kind == "manikin":
            yield excerpt(random.choice(manikin[0])), excerpt(random.choice(manikin[1])) * random.lognormal(0, 0.4)
            continue
        if (draw := random.random()) < 0.3:
            # Played slower, a child's breath sound lies where an adult's does.
            slower = Signal(excerpt(random.choice(lungs)), RATE_HZ * random.uniform(0.55, 1)).at()[:COUNT]
            lung = dsp.sosfilt(dsp.butter(4, random.uniform(30, 90), "highpass", fs=RATE_HZ, output="sos"), slower)
        else:
            lung = band_noise(random) if draw < 0.8 else simulated_breath(random, heart=False).samples
        if kind == "real":
            heart = excerpt(random.choice(real[int(random.random() < 0.6)]))
        else:
            scene = {"breath": Breath(audible=False), "heart": Heart(random.uniform(50, 140)), "snr_db": np.inf}
            heart = simulate_recording(DURATION_S, rate_hz=RATE_HZ, seed=int(random.integers(2**31)), **scene).samples
        ratio_db = -30 if kind == "none" else random.uniform(-12, 14)
        yield lung, heart * lung.std() / heart.std() * 10 ** (ratio_db / 20)


def cells(lung: Array, heart: Array, random: np.random.Generator) -> tuple[Array, Array]:
    """A sample of cells, the loud ones more often: their inputs, and the terms of the squared error of a mask there."""
    signal = Signal(lung + heart, RATE_HZ)
    mixed, wanted = masking.spectra_of(signal.samples), masking.spectra_of(Signal(lung, RATE_HZ).samples)
    in_sounds = learned.heart_sounds(signal, masking.frame_times_s(signal.samples))
    power, hz = masking.relative_power(mixed), masking.FREQUENCIES_HZ
    inputs = learned.cell_inputs(power, hz, find_cues(power, hz, masking.HOP_S), in_sounds)
    mixed, wanted = (part[:, : inputs.shape[1]].ravel().astype(complex) for part in (mixed, wanted))
    chances = np.abs(mixed) + np.abs(wanted) + 0.1 * np.abs(wanted).mean()
    chosen = random.choice(len(mixed), CELLS, p=chances / chances.sum())
    terms = np.column_stack([np.abs(mixed) ** 2, -2 * (mixed * wanted.conj()).real, np.abs(wanted) ** 2])
    terms = (terms / chances[:, None])[chosen]
    return inputs.reshape(len(mixed), -1)[chosen], (terms / terms[:, 2].mean()).astype(np.float32)


def train(inputs: torch.Tensor, terms: torch.Tensor, steps: int) -> dict[str, Array]:
    """Minimise the mean over mixtures of the error in decibels, down to -25 dB."""

    def loss_of(network: Trainable, _: int) -> torch.Tensor:
        rows, first = torch.randint(len(inputs), (16,)), int(torch.randint(CELLS - 500, ()))
        # Inputs that are the same throughout a mixture would let it be learned by heart, so each gets an offset.
        shifted = inputs[rows, first : first + 500] + 0.2 * torch.randn(16, 1, inputs.shape[2])
        mask = separation.forward(network, shifted).sigmoid()
        square, cross, constant = terms[rows, first : first + 500].unbind(2)
        return ((square * mask**2 + cross * mask + constant).mean(1) + 0.003).log().mean()

    torch.manual_seed(0)
    network = Trainable(separation.LAYERS)
    fit(network, range(steps), loss_of, steps=steps, learning_rate=7e-3, weight_decay=0.05, most_gradient=1)
    return network.arrays()


def main(words: Sequence[str] | None = None) -> None:
    holds = "circor, physionet-2016, sprsound and heart-lung-mixtures"
    arguments, random = recipe_parser(__doc__, holds).parse_args(words), np.random.default_rng(0)
    sampled = [cells(*pair, random) for pair in islice(pairs(arguments.data, random), arguments.steps)]
    inputs, terms = (torch.from_numpy(np.array(part)) for part in zip(*sampled, strict=True))
    arrays = stacked("mask", [train(inputs, terms, arguments.steps or STEPS)], np.float32)
    write_bundle(arguments.out, "separation", arrays, draft_card(arguments.out, __file__))


if __name__ == "__main__":
    main()
