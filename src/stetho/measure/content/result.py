"""What is heard in a recording, what spoils it, and how the blocks of a long one add up."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from stetho.networks.bundle import Floats
from stetho.networks.content import CAUSES

Kind = Literal["lung", "heart", "both", "neither"]
ARTEFACT_KINDS = (*CAUSES, "clipping", "silence")
#: The columns of `Content.probabilities`.
PROBABILITIES = ("chest", "breath", "heart", "spoilt")
#: A long recording holds a sound if this share of its sounding time does.
_LEAST_SHARE = 0.2


@dataclass(frozen=True, order=True)
class Artefact:
    """A spoilt stretch. `kind` is one of `ARTEFACT_KINDS`."""

    start_s: float
    end_s: float
    kind: str


@dataclass(frozen=True, eq=False)
class Content:
    """What a recording holds. `artefacts` are in order, and do not overlap.

    `usable_s` is the time of chest sound outside the artefacts, and so 0 where `kind` is ``neither``. Such a sound has
    no artefacts but silence and clipping, so that snores or coughs can still be measured by those who want to.

    `probabilities` has the columns `PROBABILITIES`, and a row for each of `times_s`: every 64 ms that is not silent.
    Those of chest, breath and heart speak of the few seconds around each time, and not of single breaths or beats.
    """

    kind: Kind
    artefacts: tuple[Artefact, ...]
    usable_s: float
    duration_s: float
    times_s: NDArray[np.float64] = field(repr=False)
    probabilities: Floats = field(repr=False)

    @property
    def has_breath(self) -> bool:
        return self.kind in ("lung", "both")

    @property
    def has_heart(self) -> bool:
        return self.kind in ("heart", "both")


def kind_of(*, breath: bool, heart: bool) -> Kind:
    if breath:
        return "both" if heart else "lung"
    return "heart" if heart else "neither"


def spoilt_s(artefacts: Iterable[Artefact]) -> float:
    return sum(one.end_s - one.start_s for one in artefacts)


def pool_contents(blocks: Iterable[tuple[Content, float, tuple[float, float]]]) -> Content:
    """The content of a long recording, from that of its blocks in their order.

    Each block comes with the time at which it starts and with the span that it owns, both in the recording's time.
    A block that holds no chest adds nothing to `usable_s`.
    """
    artefacts: list[Artefact] = []
    times_s, probabilities = [np.empty(0)], [np.empty((0, len(PROBABILITIES)), np.float32)]
    usable_s = duration_s = sounding_s = breath_s = heart_s = 0.0
    for block, start_s, (first_s, last_s) in blocks:
        duration_s = min(last_s, start_s + block.duration_s)
        spans = (
            (max(one.start_s + start_s, first_s), min(one.end_s + start_s, last_s), one) for one in block.artefacts
        )
        owned = [Artefact(begin_s, end_s, one.kind) for begin_s, end_s, one in spans if begin_s < end_s]
        left_s = duration_s - first_s - spoilt_s(owned)
        sounding_s += left_s
        usable_s += left_s * (block.kind != "neither")
        breath_s += left_s * block.has_breath
        heart_s += left_s * block.has_heart
        if artefacts and owned and (artefacts[-1].end_s, artefacts[-1].kind) == (owned[0].start_s, owned[0].kind):
            owned[0] = Artefact(artefacts.pop().start_s, owned[0].end_s, owned[0].kind)
        artefacts += owned
        inside = (block.times_s + start_s >= first_s) & (block.times_s + start_s < last_s)
        times_s.append(block.times_s[inside] + start_s)
        probabilities.append(block.probabilities[inside])
    kind = kind_of(breath=breath_s > _LEAST_SHARE * sounding_s, heart=heart_s > _LEAST_SHARE * sounding_s)
    usable_s *= kind != "neither"
    return Content(kind, tuple(artefacts), usable_s, duration_s, np.concatenate(times_s), np.vstack(probabilities))
