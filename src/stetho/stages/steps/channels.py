"""Recordings that hold a flow, ECG or ambient channel beside the sound."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stetho.audio.channels import Pick, pick_channel
from stetho.audio.limits import MIN_RATE_HZ, check_format
from stetho.audio.read import AnySound, Channels, as_channels, sound_name
from stetho.audio.stream import Stream
from stetho.errors import AudioError
from stetho.measure.core.signal import Signal

#: What a channel in each role is called in EDF files and WFDB records.
_NAMES = {"flow": r"flow", "ecg": r"e[ck]g", "ambient": r"ambient|room"}


@dataclass(frozen=True)
class Recording:
    """The sound, and the `others` by role: at the sound's rate, in their own `units`."""

    name: str
    signal: Signal
    others: dict[str, NDArray[np.float32]]
    units: dict[str, str]
    flags: tuple[str, ...]


def assign_channels(
    source: Stream | Channels, name: str, channel: Any, roles: Mapping[str, Any]
) -> tuple[Pick, dict[str, int]]:
    """The sound, and the row of each role that has one. A role's choice is a name, a number, ``auto`` or None."""
    rows = {}
    for role, choice in roles.items():
        if choice == "auto":
            named = [row for row, title in enumerate(source.names) if re.search(_NAMES[role], title, re.IGNORECASE)]
            if named and len(source.names) > 1:
                rows[role] = named[0]
        elif choice not in (None, False):
            if len(source.names) == 1 or choice == "mix":
                raise AudioError(f"{name} has no {role} channel '{choice}' beside its sound. Leave {role}_channel out.")
            rows[role] = pick_channel(source, choice, name=name).rows[0]
    pick = pick_channel(source, channel, name=name)
    if set(pick.rows) & set(rows.values()) or (rows and pick.flags):
        free = [row for row in range(len(source.names)) if row not in rows.values()]
        if channel not in ("auto", "mix") or len(free) != 1:
            raise AudioError(
                f"It is not clear which channel of {name} holds the sound, beside the {' and '.join(rows)}. "
                f"Set the channel to one of: {', '.join(source.names[row] for row in free) or 'none is left'}."
            )
        pick = replace(pick_channel(source, free[0] + 1, name=name), flags=())
    check_format(name, source.rates_hz[pick.rows[0]], 1, min_rate_hz=MIN_RATE_HZ)
    return pick, rows


def read_recording(recording: AnySound, channel: Any, roles: Mapping[str, Any]) -> Recording:
    """Read a whole recording with its other channels."""
    name, held = sound_name(recording), as_channels(recording)
    pick, rows = assign_channels(held, name, channel, roles)
    sound = pick(held.samples)
    if not np.ptp(sound):
        raise AudioError(f"Channel {pick.label} of {name} is silent. Choose another, or record again.")
    others = {role: held.samples[row] * np.float32(held.scales[row]) for role, row in rows.items()}
    units = {role: held.units[row] for role, row in rows.items()}
    return Recording(name, Signal(sound, held.rate_hz), others, units, held.flags + pick.flags)
