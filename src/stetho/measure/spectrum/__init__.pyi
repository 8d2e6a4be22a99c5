from .average import (
    Background,
    BreathSpectrum,
    Segments,
    background,
    background_power,
    breath_spectrum,
    convergence_percent,
    gated_means,
    net_levels_db,
    segment_amplitudes,
    segment_kinds,
)
from .fit import TwoLineFit, converter_floor_db, fit_many, fit_two_lines, passes_quality_rule

__all__ = [
    "Background",
    "BreathSpectrum",
    "Segments",
    "TwoLineFit",
    "background",
    "background_power",
    "breath_spectrum",
    "convergence_percent",
    "converter_floor_db",
    "fit_many",
    "fit_two_lines",
    "gated_means",
    "net_levels_db",
    "passes_quality_rule",
    "segment_amplitudes",
    "segment_kinds",
]
