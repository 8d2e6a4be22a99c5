"""The tests of ``stetho analyze --protocol`` other than quiet breathing."""

from stetho.errors import InputError, did_you_mean
from stetho.files import PathLike
from stetho.settings import Settings
from stetho.stages.analyze.protocol_result import ProtocolResult


def run_protocol(name: str, path: PathLike, settings: Settings) -> ProtocolResult:
    """Run ``forced`` or ``night``. ``settings["inputs"]`` may hold further recordings."""
    if name == "forced":
        from stetho.stages.analyze.forced import run_forced

        return run_forced(path, settings)
    if name == "night":
        from stetho.stages.analyze.night import run_night

        return run_night(path, settings)
    raise InputError(f"There is no protocol '{name}'.{did_you_mean(name, ('forced', 'night'))}")
