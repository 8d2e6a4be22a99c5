"""The network's inputs and targets for every recording and copy, computed once, and random batches of them."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pandas as pd
import torch
from lung_data import Recording

from detector.augment import Backgrounds, altered, with_pure_tones
from stetho.measure.detector.inputs import FRAME_S, network_inputs

UNKNOWN = -1
BATCH, CROP_FRAMES = 24, 64
#: Each source's share of the crops.
SHARES = {"sprsound": 0.66, "icbhi-cycles": 0.17, "icbhi": 0.03, "kauh": 0.14, "tones": 0.06}
_MOST_BAGS = 8
#: A healthy adult is mixed in this many times as often as a healthy child, since there are few of them.
_ADULT_BACKGROUNDS = 10


class Example(NamedTuple):
    """A stretch of sound. `frames` holds a target for each frame and output.

    A row of `bags` is the first frame, the end, and whether crackles and wheeze occur somewhere in between.
    """

    tonal: np.ndarray
    transient: np.ndarray
    frames: np.ndarray
    bags: np.ndarray
    whole: tuple[bool, bool]


class Batch(NamedTuple):
    """`in_bag` is (crops, bags, frames) and `bags` is (crops, bags, 2). A crop's first bag is the whole of it."""

    tonal: torch.Tensor
    transient: torch.Tensor
    frames: torch.Tensor
    in_bag: torch.Tensor
    bags: torch.Tensor


def prepare(
    recordings: Sequence[Recording], hearts: Sequence[np.ndarray], voices: Sequence[np.ndarray], copies: int, seed: int
) -> tuple[pd.DataFrame, list[list[Example]]]:
    """A table of the recordings, and for each the examples of its original and its copies.

    The single breaths that were cut from one ICBHI recording are laid end to end, and count as one.
    """
    rng = np.random.default_rng(seed)
    usable = [one for one in recordings if not one.disputed]
    normals: dict[int, list[np.ndarray]] = {one.fold: [] for one in usable}
    for one in usable:
        if one.finding == "Normal" and one.signal.duration_s > 8:
            normals[one.fold] += [one.samples] * (_ADULT_BACKGROUNDS if one.source == "kauh" else 1)
    rows, examples = [], []
    for _, group in groupby(usable, lambda one: one.name.rpartition("_")[0] if _is_clip(one) else one.path):
        parts = list(group)
        first, abnormal = parts[0], any(one.crackle or one.wheeze for one in parts)
        own = copies * (1 if first.source == "sprsound" else 3)
        backgrounds = Backgrounds(normals[first.fold], hearts, voices)
        versions = [parts, *([altered(one, backgrounds, rng) for one in parts] for _ in range(own))]
        examples.append([_joined([_example(one) for one in version]) for version in versions])
        rows.append({"source": first.source, "patient": first.patient, "fold": first.fold, "abnormal": abnormal})
    return pd.DataFrame(rows).assign(frames=[len(versions[0].frames) for versions in examples]), examples


def with_tones(
    table: pd.DataFrame, examples: list[list[Example]], recordings: Sequence[Recording], seed: int
) -> tuple[pd.DataFrame, list[list[Example]]]:
    """What `prepare` gave, and pure tones over every healthy adult and over some of the healthy children."""
    rng = np.random.default_rng([seed, 1])
    normals = [one for one in recordings if one.finding == "Normal" and not one.disputed and one.signal.duration_s > 8]
    chosen = [one for number, one in enumerate(normals) if one.source != "sprsound" or number % 4 == 0]
    added = [[_example(with_pure_tones(one, rng)) for _ in range(2)] for one in chosen]
    rows = [
        {
            "source": "tones",
            "patient": f"tones/{one.patient}",
            "fold": one.fold,
            "abnormal": True,
            "frames": len(own[0].frames),
        }
        for one, own in zip(chosen, added, strict=True)
    ]
    return pd.concat([table, pd.DataFrame(rows)], ignore_index=True), [*examples, *added]


def batches(table: pd.DataFrame, examples: list[list[Example]], rng: np.random.Generator) -> Iterator[Batch]:
    """Endless batches from the recordings of `table`. Patients with much sound weigh less than their share."""
    weights = table["frames"] / table.groupby("patient")["frames"].transform("sum") ** 0.4
    weights *= np.where(table["abnormal"] & (table["source"] != "kauh"), 2.0, 1.0)
    weights *= table["source"].map(SHARES) / weights.groupby(table["source"]).transform("sum")
    chances = (weights / weights.sum()).to_numpy()
    while True:
        chosen = [examples[row] for row in rng.choice(table.index, BATCH, p=chances)]
        crops = [_crop(versions[max(rng.integers(-1, len(versions)), 0)], rng) for versions in chosen]
        batch = Batch(*(torch.from_numpy(np.stack(part)).float() for part in zip(*crops, strict=True)))
        yield _distorted(batch, rng)


def _is_clip(recording: Recording) -> bool:
    return recording.source == "icbhi-cycles"


def _example(recording: Recording) -> Example:
    tonal, transient = (view.astype(np.float16) for view in network_inputs(recording.samples))
    frames = np.full((len(tonal) // 2, 4), UNKNOWN, np.int8)
    whole = recording.crackle, recording.wheeze
    frames[:, :2] = np.where(whole, UNKNOWN, 0)
    frames[:, 2:] = (0 if recording.source == "sprsound" else UNKNOWN), recording.poor
    marks = [(round(e.start_s / FRAME_S), round(e.end_s / FRAME_S), e.crackle, e.wheeze) for e in recording.events]
    bags = np.array(marks, int).reshape(-1, 4)
    for first, end, *sounds in bags:
        frames[first:end, :2] = np.where(sounds, UNKNOWN, 0)
        frames[first:end, 2] = 1 if recording.source == "sprsound" else UNKNOWN
    return Example(tonal, transient, frames, bags, whole)


def _joined(parts: list[Example]) -> Example:
    """The parts end to end, repeated if they are shorter than a crop."""
    parts = parts * -(-CROP_FRAMES // sum(len(one.frames) for one in parts))
    starts = np.cumsum([0, *(len(one.frames) for one in parts[:-1])])
    moved = [one._replace(bags=one.bags + np.array([at, at, 0, 0])) for one, at in zip(parts, starts, strict=True)]
    *arrays, whole = zip(*moved, strict=True)
    return Example(*map(np.concatenate, arrays), tuple(np.any(whole, axis=0)))


def _crop(example: Example, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    spare = len(example.frames) - CROP_FRAMES
    first = min(max(rng.integers(-8, spare + 9), 0), spare)
    end = first + CROP_FRAMES
    frames = example.frames[first:end]
    in_bag, bags = np.zeros((_MOST_BAGS, CROP_FRAMES), np.float32), np.full((_MOST_BAGS, 2), UNKNOWN, np.float32)
    in_bag[0] = 1
    bags[0] = np.where((frames[:, :2] == 0).all(axis=0), 0, UNKNOWN) if len(example.bags) else example.whole
    inside = example.bags[:, :2].clip(first, end) - first
    mostly = np.diff(inside)[:, 0] > 0.65 * np.minimum(np.diff(example.bags[:, :2])[:, 0], CROP_FRAMES)
    for row, mark in enumerate(np.flatnonzero(mostly)[: _MOST_BAGS - 1], 1):
        in_bag[row, slice(*inside[mark])], bags[row] = 1, example.bags[mark, 2:]
    return example.tonal[2 * first : 2 * end], example.transient[16 * first : 16 * end], frames, in_bag, bags


def _distorted(batch: Batch, rng: np.random.Generator) -> Batch:
    """Change each crop's contrast and level, and the shape of its background, so that no copy is seen twice."""

    def drawn(spread: float, *shape: int) -> torch.Tensor:
        return torch.from_numpy(rng.normal(0, spread, (BATCH, 1, *shape)).astype(np.float32))

    contrast, level = drawn(0.12, 1, 1).exp(), drawn(0.12, 1, 1)
    ramp = torch.linspace(-1, 1, batch.tonal.shape[2])[:, None]
    gains = torch.cat([contrast, drawn(0.3, 1, 1).exp(), drawn(0.3, 1, 1).exp()], dim=-1)
    offsets = torch.cat([level + drawn(0.1, 1, 1) * ramp, drawn(0.1, len(ramp), 1), drawn(0.2, 1, 1) * ramp], dim=-1)
    batch.tonal.mul_(gains).add_(offsets)
    batch.transient.mul_(contrast * drawn(0.1, 1, 16).exp()).add_(level)
    return batch
