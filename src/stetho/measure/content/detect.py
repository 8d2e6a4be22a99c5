"""Finding what is heard in a recording, and the stretches that are spoilt: ``signal.shared(find_content)``."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from stetho.measure.content import rules
from stetho.measure.content.inputs import FRAME_S, HOPS, network_inputs
from stetho.measure.content.result import PROBABILITIES, Artefact, Content, Kind, kind_of, spoilt_s
from stetho.measure.core.ensemble import members_for, training_fold
from stetho.measure.core.signal import Signal
from stetho.measure.core.spectrogram import spectrogram
from stetho.networks import bundle as bundles
from stetho.networks.bundle import CONTENT, Bundle, Floats, Weights, load_bundle
from stetho.networks.content import BREATH, CAUSES, CHEST, HEART, SPOILT, outputs

#: The bundles whose folds the members share. The five folds of the hearts are merged into three.
_SAME_FOLDS = (bundles.LUNG, bundles.HEART)
#: Less sound than this cannot be told from anything.
_SHORTEST_S = 0.25
# The thresholds are log-odds, chosen on the held-out figures of benchmarks/content.py.
_BREATH_FROM, _HEART_FROM = -1.2, -1.0
#: That of a chest rises between these numbers of frames (1.5 and 4 s), since a single breath gives less evidence.
_CHEST_FRAMES, _CHEST_FROM = (24, 62), (0.8, 2.2)
#: A heart whose beats a murmur drowns, or whose pauses are muted, is a doubtful chest. Over 7 s it passes if chest and
#: heart both reach this, and the heart leads the breath by so much. Set on CirCor's 49754_PV and on PhysioNet 2016.
_DOUBTFUL_FRAMES, _DOUBTFUL_FROM, _DOUBTFUL_LEAD = 110, -1.25, 1.5
#: An artefact reaches the first of these somewhere, and lasts while it stays over the second.
_SURELY_SPOILT, _STILL_SPOILT = 3.0, 0.0
#: Less will do in the first 4 s, while the chest piece settles, for a frame with 6 times the power of the loud ones.
_SETTLING_FRAMES, _SETTLING_SPOILT, _SETTLING_POWER = 62, -1.5, 6.0
#: The bins from 94 to 780 Hz, in which that power is taken.
_BAND = slice(6, 50)
#: In frames: the margin on each side of an artefact, and the least that is worth keeping between two.
_MARGIN, _LEAST_KEPT = 2, 6
#: In a chest recording, this many frames (5 s) on end that are surely no chest are noise.
_LEAST_ABSENT, _SURELY_ABSENT = 78, -2.0


def find_content(signal: Signal, *, weights: str = CONTENT, member: int | str = "auto") -> Content:
    """Say whether a sound holds breath, heart, both or neither, and where it is spoilt.

    The network hears the sound without its silences, so padding moves the times and changes nothing else.

    >>> find_content(Signal(np.random.default_rng(0).normal(size=20000), 4000)).kind
    'neither'
    """
    bundle, rate_hz = load_bundle(weights, "content"), signal.rate_hz
    first, end = rules.sounding_span(signal.samples, rate_hz)
    ends = ((0, first), (end, len(signal.samples)))
    artefacts = [Artefact(start / rate_hz, stop / rate_hz, "silence") for start, stop in ends if start < stop]
    if end - first < _SHORTEST_S * rate_hz:
        nothing = np.empty((0, len(PROBABILITIES)), np.float32)
        return Content("neither", tuple(artefacts), 0.0, signal.duration_s, np.empty(0), nothing)

    sound = signal.derived(signal.samples[first:end]) if artefacts else signal
    gaps = rules.drop_outs(sound.samples, rate_hz)
    members = _members(sound, bundle, member)
    times_s, log_odds, power = _listen(sound, gaps / rate_hz, members)
    spoilt = _spoilt_frames(log_odds[:, SPOILT], power)
    kind = _kind(log_odds)

    for name, stretches in (("silence", gaps), ("clipping", rules.clipped(sound.samples, rate_hz))):
        for start_s, end_s in ((first + stretches) / rate_hz).tolist():
            artefacts += _outside(Artefact(start_s, end_s, name), artefacts)
    times_s += first / rate_hz
    if kind != "neither":
        edges_s = np.concatenate(([first / rate_hz], (times_s[1:] + times_s[:-1]) / 2, [end / rate_hz])).tolist()
        by_rule = list(artefacts)
        for start, stop, cause in _causes(log_odds, spoilt):
            artefacts += _outside(Artefact(edges_s[start], edges_s[stop], cause), by_rule)
    usable_s = 0.0 if kind == "neither" else max(signal.duration_s - spoilt_s(artefacts), 0.0)
    probabilities = (0.5 + 0.5 * np.tanh(log_odds[:, : len(PROBABILITIES)] / 2)).astype(np.float32)
    return Content(kind, tuple(sorted(artefacts)), usable_s, signal.duration_s, times_s, probabilities)


def _members(sound: Signal, bundle: Bundle, member: int | str) -> tuple[Weights, ...]:
    """A recording that the lung or the heart weights know goes to the member that never heard its patient."""
    members = members_for(sound, bundle, "content", member)
    for name in _SAME_FOLDS if member == "auto" else ():
        if (fold := training_fold(sound, load_bundle(name))) is not None:
            return (members[fold % len(members)],)
    return members


def _listen(
    sound: Signal, gaps_s: NDArray[np.float64], members: tuple[Weights, ...]
) -> tuple[NDArray[np.float64], Floats, Floats]:
    """Each frame's middle, the members' mean outputs, and its power. The hops inside the gaps are left out."""
    spectra = sound.shared(spectrogram)
    power, times_s = spectra.power, spectra.times_s
    heard = np.searchsorted(np.sort(gaps_s, axis=None), times_s) % 2 == 0
    if len(gaps_s) and heard.any():
        power, times_s = power[heard], times_s[heard]
    views = network_inputs(power)
    middles_s = np.minimum(times_s[::HOPS] + (FRAME_S - spectra.hop_s) / 2, sound.duration_s)
    log_odds = np.mean([outputs(member, *views) for member in members], axis=0)
    return middles_s, log_odds, np.add.reduceat(power[:, _BAND].sum(axis=1), np.arange(0, len(power), HOPS))


def _spoilt_frames(log_odds: Floats, power: Floats) -> NDArray[np.bool_]:
    """With their margins, and with what is too short to keep between them or beside an end."""
    spoilt, sure = np.zeros(len(log_odds), bool), log_odds > _SURELY_SPOILT
    if len(later := np.sort(power[_SETTLING_FRAMES:])) >= _SETTLING_FRAMES:
        knocked = (log_odds > _SETTLING_SPOILT) & (power > _SETTLING_POWER * later[int(0.95 * len(later))])
        sure[:_SETTLING_FRAMES] |= knocked[:_SETTLING_FRAMES]
    for start, stop in rules.runs(sure | (log_odds > _STILL_SPOILT)).tolist():
        if sure[start:stop].any():
            spoilt[max(start - _MARGIN, 0) : stop + _MARGIN] = True
    if spoilt.any():
        for start, stop in rules.runs(~spoilt).tolist():
            spoilt[start:stop] = stop - start < _LEAST_KEPT
    return spoilt


def _kind(log_odds: Floats) -> Kind:
    """From the mean log-odds. A chest in which neither sound is sure gets the likelier one."""
    mean = log_odds.mean(axis=0)
    if mean[CHEST] < np.interp(len(log_odds), _CHEST_FRAMES, _CHEST_FROM):
        likely = min(mean[CHEST], mean[HEART]) > _DOUBTFUL_FROM and mean[HEART] - mean[BREATH] > _DOUBTFUL_LEAD
        return "heart" if likely and len(log_odds) >= _DOUBTFUL_FRAMES else "neither"
    breath, heart = float(mean[BREATH]) - _BREATH_FROM, float(mean[HEART]) - _HEART_FROM
    return kind_of(breath=breath > min(heart, 0), heart=heart >= min(breath, 0))


def _causes(log_odds: Floats, spoilt: NDArray[np.bool_]) -> Iterator[tuple[int, int, str]]:
    """The first frame, the end and the likeliest cause of each spoilt stretch. One found for its power is handling."""
    for start, stop in rules.runs(spoilt).tolist():
        part = log_odds[start:stop]
        likeliest = CAUSES[int(((1 + np.tanh(part[:, SPOILT] / 2)) @ part[:, SPOILT + 1 :]).argmax())]
        yield start, stop, likeliest if part[:, SPOILT].max() > _SURELY_SPOILT else "handling"
    for start, stop in rules.runs(~spoilt & (log_odds[:, CHEST] < _SURELY_ABSENT)).tolist():
        if stop - start >= _LEAST_ABSENT:
            yield start, stop, "noise"


def _outside(artefact: Artefact, others: list[Artefact]) -> list[Artefact]:
    """The pieces of an artefact that none of the others covers."""
    pieces, start_s = [], artefact.start_s
    for other in sorted(others):
        if other.start_s < artefact.end_s and other.end_s > start_s:
            pieces.append(Artefact(start_s, other.start_s, artefact.kind))
            start_s = other.end_s
    pieces.append(Artefact(start_s, artefact.end_s, artefact.kind))
    return [piece for piece in pieces if piece.start_s < piece.end_s]
