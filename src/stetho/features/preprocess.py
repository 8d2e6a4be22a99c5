"""What is done to a recording before it is measured: undo a device, apply a device, remove the heart, in that order.

With every step off, this module costs nothing to import or to call.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from stetho.errors import InputError, SettingsError, SheetError, did_you_mean

if TYPE_CHECKING:
    from stetho.files import PathLike
    from stetho.measure.core.signal import Signal
    from stetho.measure.device.response import Response

#: Methods of separating the heart from the lungs, the default first.
HEART_METHODS = ("beats", "wiener", "emd")

_RESPONSES = ("undo_response", "apply_response")


def resolve(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The `preprocess` settings as a model stores them: each response as numbers, and the heart method by name.

    >>> resolve({"channel": "auto", "remove_heart": True})
    {'channel': 'auto', 'remove_heart': 'beats'}
    """
    resolved = dict(settings)
    if resolved.get("remove_heart"):
        resolved["remove_heart"] = heart_method(resolved["remove_heart"], setting="preprocess.remove_heart")
    for key in _RESPONSES:
        if resolved.get(key) and not isinstance(resolved[key], Mapping):
            resolved[key] = read_response(str(resolved[key])).to_dict()
    return resolved


def preprocess(signal: Signal, settings: Mapping[str, Any]) -> Signal:
    """`signal` after the steps that the `preprocess` settings switch on, at its own rate and length."""
    if not any(settings.get(key) for key in ("remove_heart", *_RESPONSES)):
        return signal
    from stetho.measure.device.response import Response, apply_response

    settings = resolve(settings)
    for key in _RESPONSES:
        if settings.get(key):
            response = Response.from_dict(settings[key])
            filtered = apply_response(signal.samples, signal.rate_hz, response, undo=key == "undo_response")
            signal = signal.derived(filtered)
    if settings.get("remove_heart"):
        from stetho.measure.separation.masking import separate

        signal = signal.derived(separate(signal, method=settings["remove_heart"]).lung)
    return signal


def with_content(copy: Signal, *, of: Signal) -> Signal:
    """A filtered copy holds what the recording holds, and is spoilt, cut and marked where that is."""
    if copy is of:
        return copy
    from stetho.measure.content.detect import find_content
    from stetho.measure.core.cut import joints_s
    from stetho.measure.marks import MarkedSignal, verdicts

    copy.provide(find_content, of.shared(find_content))
    copy.provide(joints_s, of.shared(joints_s))
    return MarkedSignal(copy, of.shared(verdicts)) if isinstance(of, MarkedSignal) else copy


def heart_method(choice: Any, *, setting: str) -> str:
    """The name of a method of separation; True stands for the default."""
    if choice is True:
        return HEART_METHODS[0]
    if choice not in HEART_METHODS:
        hint = did_you_mean(str(choice), HEART_METHODS)
        raise SettingsError(f"{setting} is '{choice}', but the methods are {', '.join(HEART_METHODS)}.{hint}")
    return choice


def read_response(path: PathLike) -> Response:
    """Read a sheet with the columns frequency_hz and gain_db, and optionally phase_deg and coherence."""
    from stetho.measure.device.response import Response
    from stetho.tables.read import read_sheet

    needed = ("frequency_hz", "gain_db")
    sheet = read_sheet(path, expect=needed)
    found = {name: column for name in (*needed, "phase_deg", "coherence") if (column := sheet.find(name))}
    if missing := [name for name in needed if name not in found]:
        raise SheetError(
            f"{path} has no column {' or '.join(missing)}, so it is no device response. "
            "Make one with `stetho device estimate`."
        )
    columns = {name: sheet.numbers(column) for name, column in found.items()}
    try:
        return Response.from_dict(columns)
    except InputError as error:
        raise SheetError(f"{path}: {error}") from error
