"""Finding the events and features of one recording for ``stetho analyze``. All times are the file's own."""

from __future__ import annotations

import math
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stetho.audio.blocks import Stream, open_stream
from stetho.audio.quality import Quality, has_dc_offset
from stetho.audio.read import AnySound, as_channels
from stetho.audio.resample import resample
from stetho.audio.write import write_wav
from stetho.cohort.marks.collection import Marks
from stetho.cohort.marks.spans import Span, common, total_s
from stetho.errors import AudioError, SettingsError
from stetho.features.long import Block, measure_long, read_unless_long
from stetho.features.marked import chosen_channel, fitted
from stetho.features.records import RecordingInfo, Request
from stetho.features.spec import FeatureSpec, chosen_weights
from stetho.files import PathLike
from stetho.measure.breathing.detect import Breath, Phase, find_breaths
from stetho.measure.breathing.judge import despite_wheezes, judge_breaths, pooled_rate
from stetho.measure.content.result import pool_contents
from stetho.measure.core.bandwidth import signal_quality
from stetho.measure.core.cut import Cut
from stetho.measure.core.ensemble import MIN_PROBABILITY
from stetho.measure.core.healthy import HEALTHY_UP_TO
from stetho.measure.core.signal import Signal
from stetho.measure.crackles.detect import Crackle, find_crackles, tells_kinds
from stetho.measure.wheezes.detect import Wheeze, find_wheezes
from stetho.networks.bundle import LUNG
from stetho.settings import Settings
from stetho.stages.analyze.sound import Memory
from stetho.stages.steps.channels import assign_channels

_ROLES = ("flow", "ambient")


@dataclass
class Found:
    """What the detectors found from `analysed_s[0]` to `analysed_s[1]`. `block` is that sound, if it is in memory.

    They listened to the stretches `measured_s`.
    """

    info: RecordingInfo = field(default_factory=RecordingInfo)
    analysed_s: tuple[float, float] = (0.0, 0.0)
    block: Block | None = None
    features: NDArray[np.float32] = field(default_factory=lambda: np.empty(0, np.float32))
    crackles: list[Crackle] = field(default_factory=list)
    clicks: list[Crackle] = field(default_factory=list)
    wheezes: list[Wheeze] = field(default_factory=list)
    other_tones: list[Wheeze] = field(default_factory=list)
    measured_s: list[Span] = field(default_factory=list)
    breaths: list[Breath] = field(default_factory=list)
    phases: list[Phase] = field(default_factory=list)
    rates_per_min: list[float] = field(default_factory=list)
    breaths_given: bool = False  #: by a flow channel or by corrections, and not by the sound
    kinds_told: bool = False
    qualities: list[Quality] = field(default_factory=list)


class Source:
    """A recording with its `marks`, and the `rows` of its flow and ambient channels. Open it with `open_source`."""

    def __init__(
        self, path: PathLike, stream: Stream, settings: Settings, protocol: str, marks: Marks | None = None
    ) -> None:
        self.path, self.stream, self.marks = path, stream, marks
        self._settings, self._protocol = settings, protocol
        given = {role: settings[f"{role}_channel"] for role in _ROLES}
        # A channel that only the protocol reads is no sound either.
        roles = {role: settings.get(protocol, {}).get(f"{role}_channel", given[role]) for role in _ROLES}
        preprocess = settings["preprocess"] | {
            "channel": chosen_channel(settings["preprocess"]["channel"], None, marks)
        }
        self._pick, rows = assign_channels(stream, stream.name, preprocess["channel"], roles)
        if len(set(rows.values())) < len(rows):
            raise SettingsError(f"flow_channel and ambient_channel name the same channel of {stream.name}.")
        self.rows = {role: row for role, row in rows.items() if given[role] is not None}
        if rows and len(self._pick.rows) == 1:
            preprocess = preprocess | {"channel": stream.names[self._pick.rows[0]]}
        self.spec = FeatureSpec.from_settings(settings | {"preprocess": preprocess})

    def measure(self, memory: Memory) -> Found:
        """Measure the whole recording, in blocks if it is long."""
        sound = read_unless_long(self.path, channel=self.spec.channel)
        if sound is not None:
            info = RecordingInfo("", sound.rate_hz, sound.duration_s, channel=sound.channel, flags=sound.flags)
            block, self.marks = memory.block(self.path, sound, self.spec, self.marks)
            return self._measure_block(self._follow_flow(block), info)
        found, request = Found(), Request(str(self.path), ((math.nan, math.nan),), marks=self.marks)
        self.marks = fitted(self.marks, request.path, self.stream.duration_s, self._pick.label)
        measured = measure_long(request, self.spec, each_block=lambda one: self._gather(self._follow_flow(one), found))
        whole_s = (0.0, measured.info.duration_s)
        return replace(found, info=measured.info, analysed_s=whole_s, features=measured.given.values[0])

    def measure_part(self, start_s: float, end_s: float) -> Found:
        """Measure one stretch of the recording."""
        stream, pick = self.stream, self._pick
        info = RecordingInfo("", stream.rate_hz, stream.duration_s, channel=pick.label, flags=stream.flags + pick.flags)
        return self._measure_block(self.read(start_s, end_s), info)

    def read(self, start_s: float, end_s: float) -> Block:
        """A stretch of the sound, preprocessed, with its marks, and with its breaths taken from any flow channel."""
        samples = self._pick.read(self.stream, start_s, end_s)
        raw = Signal(samples, self.stream.rate_hz)
        owned_s = start_s, start_s + raw.duration_s
        block = Block.of(raw, start_s, owned_s, self.spec, self.marks, has_offset=has_dc_offset(samples))
        return self._follow_flow(block)

    def usable(self, block: Block) -> Cut:
        """What of a block's signal is searched for events. A forced blow or a snore would pass for an artefact."""
        return self.spec.usable(block.signal) if self._protocol == "breathing" else Cut.whole(block.signal)

    def _measure_block(self, block: Block, info: RecordingInfo) -> Found:
        flags = (*info.flags, *block.kept.signal.shared(signal_quality).flags, *["dc_offset"] * block.has_offset)
        features = self.spec.compute(block.signal, [(0.0, block.signal.duration_s)])[0]
        content = block.kept.content()
        content = pool_contents([(content, block.start_s, block.owned_s)]) if block.start_s else content
        found = Found(
            replace(info, flags=tuple(dict.fromkeys(flags))).with_content(content), block.owned_s, block, features
        )
        self._gather(block, found)
        return found

    def _side(self, role: str, block: Block, cut: Cut) -> NDArray[np.float32]:
        """Another channel, over the stretches that a cut of the block's signal holds."""
        samples = self.stream.read(block.start_s, block.start_s + block.raw.duration_s, channels=[self.rows[role]])[0]
        whole = block.raw.duration_s >= self.stream.duration_s
        if not np.isfinite(samples).all() or (whole and np.ptp(samples) == 0):
            raise AudioError(f"The {role} channel of {self.stream.name} is flat or holds NaN. Check {role}_channel.")
        return block.kept.then(cut).follow(samples, block.raw.duration_s)

    def _follow_flow(self, block: Block) -> Block:
        for cut in (Cut.whole(block.signal), self.spec.usable(block.signal)) if "flow" in self.rows else ():
            flow = self._side("flow", block, cut) * (-1 if self._settings["invert_flow"] else 1)
            breathing = judge_breaths(cut.signal, flow=flow)
            cut.signal.provide(judge_breaths, breathing)
            cut.signal.provide(find_breaths, breathing)
        return block

    def _gather(self, block: Block, found: Found) -> None:
        usable = self.usable(block)
        signal, room = usable.signal, self._side("ambient", block, usable) if "ambient" in self.rows else None
        ambient = None if room is None else Signal(room, self.stream.rate_hz)
        crackles, wheezes = (detector_settings(self._settings, name) for name in ("crackles", "wheezes"))
        tones = find_wheezes(signal, **wheezes, ambient=ambient, min_probability=0)
        wheezing_s = [(tone.start_s, tone.end_s) for tone in tones if tone.probability >= MIN_PROBABILITY]
        breathing = despite_wheezes(signal.shared(judge_breaths), wheezing_s, signal.duration_s)
        for sound in block.own(find_crackles(signal, **crackles, breathing=breathing, min_probability=0), usable):
            (found.crackles if sound.probability >= MIN_PROBABILITY else found.clicks).append(sound)
        for tone in block.own(tones, usable):
            (found.wheezes if tone.probability >= MIN_PROBABILITY else found.other_tones).append(tone)
        found.breaths += block.own(breathing.breaths, usable)
        found.phases += block.own(breathing.phases, usable)
        found.measured_s += common((block.kept.then(usable).kept_s + block.start_s).tolist(), [block.owned_s])
        found.rates_per_min.append(breathing.rate_per_min)
        found.breaths_given |= breathing.given_s is not None
        found.kinds_told |= tells_kinds(signal)
        found.qualities.append(block.kept.signal.shared(signal_quality))


@contextmanager
def as_file(sound: AnySound, name: str) -> Iterator[PathLike]:
    """A path as it is. Sound in memory becomes a temporary file, so that every protocol and model reads it alike."""
    if isinstance(sound, str | os.PathLike):
        yield sound
        return
    held = as_channels(sound)
    rate_hz = round(held.rate_hz)  # all that a WAV file can hold
    rows = [resample(row, held.rate_hz, rate_hz) for row in held.samples]
    with tempfile.TemporaryDirectory(prefix="stetho-") as folder:
        write_wav(path := Path(folder) / f"{name} in memory.wav", rows, rate_hz, subtype="FLOAT")
        yield path


@contextmanager
def open_source(path: PathLike, settings: Settings, protocol: str, marks: Marks | None = None) -> Iterator[Source]:
    with open_stream(path, companions=False) as stream:
        yield Source(path, stream, settings, protocol, marks)


def detector_settings(settings: Settings, name: str) -> dict[str, Any]:
    """The settings of a detector's feature set; none if that set was not chosen, so that its defaults hold."""
    own = {key: value for key, value in (settings["features"].get(name) or {}).items() if key != "version"}
    return own | {"weights": own.get("weights") or chosen_weights(settings).get("lung", LUNG)}


def event_values(found: Found) -> dict[str, Any]:
    """The events, and the rates and quality that go with them, as JSON values."""
    return {
        "quality": _quality(found),
        "breathing_rate_per_min": round(pooled_rate(found.rates_per_min), 2),
        "crackle_rate_per_s": round(len(found.crackles) / total_s(found.measured_s), 3),
        **_wheeze_rates(found),
        "healthy_up_to": HEALTHY_UP_TO,
        "crackle_kinds_told": found.kinds_told,
        "breaths": [_fields(breath) for breath in found.breaths],
        "phases": [_fields(phase) for phase in found.phases],
        "crackles": [_fields(crackle) | {"timing": crackle.timing} for crackle in found.crackles],
        "clicks": [_fields(click) | {"timing": click.timing} for click in found.clicks],
        "wheezes": [_fields(wheeze) for wheeze in found.wheezes],
        "other_tones": [_fields(tone) for tone in found.other_tones],
    }


def _fields(event: Any) -> dict[str, Any]:
    """An event without its arrays, to a microsecond or a millionth of its unit."""
    single = {key: value for key, value in vars(event).items() if not isinstance(value, np.ndarray)}
    return {key: round(float(v), 6) if isinstance(v, float | np.floating) else v for key, v in single.items()}


def _quality(found: Found) -> dict[str, Any]:
    """The quality of the one block; of several, the mean of each fraction and the median of the rest."""
    rows = [asdict(quality) for quality in found.qualities]
    combined: dict[str, Any] = {}
    for key in (key for key in rows[0] if key != "flags"):
        known = sorted(row[key] for row in rows if math.isfinite(row[key])) or [math.nan]
        combined[key] = round(float(np.mean(known) if key.endswith("fraction") else known[len(known) // 2]), 6)
    flags = [flag for row in rows for flag in row["flags"]] + ["dc_offset"] * ("dc_offset" in found.info.flags)
    return combined | {"flags": list(dict.fromkeys(flags))}


def _wheeze_rates(found: Found) -> dict[str, float]:
    """The percentage of the time that was measured, and of each phase, that holds a continuous sound."""
    elapsed_s = np.append(0, np.cumsum(np.diff(found.measured_s))).repeat(2)[1:-1]

    def clocked(spans_s: list[Span]) -> NDArray[np.float64]:
        """On a clock that stands still while nothing is measured."""
        return np.interp(np.reshape(spans_s, (-1, 2)), np.ravel(found.measured_s), elapsed_s)

    edges_s, sounding_s, reached_s = [-1.0], [0.0], 0.0
    for first_s, last_s in clocked(sorted((wheeze.start_s, wheeze.end_s) for wheeze in found.wheezes)).tolist():
        if last_s > reached_s:
            start_s, reached_s = max(first_s, reached_s), last_s
            edges_s += [start_s, reached_s]
            sounding_s += [sounding_s[-1], sounding_s[-1] + reached_s - start_s]
    spans_s = {"wheeze_rate_percent": [found.analysed_s]}
    for kind in ("inspiration", "expiration"):
        spans_s[f"{kind}_wheeze_rate_percent"] = [
            (phase.start_s, phase.end_s) for phase in found.phases if phase.kind == kind
        ]
    return {
        name: round(float(100 * np.diff(np.interp(spans, edges_s, sounding_s)).sum() / np.diff(spans).sum()), 2)
        if np.diff(spans).any()
        else math.nan
        for name, spans in zip(spans_s, map(clocked, spans_s.values()), strict=True)
    }
