"""Earlier paths of modules that a release's manual showed, or that users' files name. They keep importing."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

ALIASES = {
    "stetho.evaluate.agreement_panel": "stetho.raters.consensus",
    "stetho.evaluate.exam": "stetho.raters.exam",
    "stetho.evaluate.realism": "stetho.raters.realism",
    "stetho.measure.bands": "stetho.measure.spectrum.bands",
    "stetho.measure.bispectrum": "stetho.measure.spectrum.bispectrum",
    "stetho.measure.breathing_rate": "stetho.measure.breathing.rate",
    "stetho.measure.crackles_spectrum": "stetho.measure.crackles.reverse_s",
    "stetho.measure.crackles_waveform": "stetho.measure.crackles.waveform",
    "stetho.measure.ecg": "stetho.measure.heart.ecg",
    "stetho.measure.forced_blows": "stetho.measure.forced.blows",
    "stetho.measure.forced_spirometry": "stetho.measure.forced.spirometry",
    "stetho.measure.hermite": "stetho.measure.crackles.hermite",
    "stetho.measure.holford": "stetho.measure.crackles.holford",
    "stetho.measure.sensors": "stetho.measure.device.sensors",
    "stetho.measure.separation_emd": "stetho.measure.separation.emd",
    "stetho.measure.separation_wiener": "stetho.measure.separation.wiener",
    "stetho.measure.signal": "stetho.measure.core.signal",
    "stetho.measure.spectrogram": "stetho.measure.core.spectrogram",
    "stetho.measure.spectrum_fit": "stetho.measure.spectrum.fit",
    "stetho.measure.spectrum_quantiles": "stetho.measure.spectrum.quantiles",
    "stetho.measure.wavelets": "stetho.measure.spectrum.wavelets",
    "stetho.overrides": "stetho.settings.overrides",
    "stetho.stages.measuring": "stetho.stages.steps.measuring",
    "stetho.stages.models": "stetho.stages.steps.models",
    "stetho.stages.results": "stetho.stages.steps.results",
}


class _Finder:
    """Answers an import of an earlier path with the module itself."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in ALIASES else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(ALIASES[module.__name__])


sys.meta_path.append(_Finder())
