"""The breath spectrum: the two lines of Gavriely et al. (1995), and quantile and edge frequencies."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from stetho.features.base import Column, FeatureSet

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from stetho.measure.core.signal import Signal

_PHASES = ("inspiration", "expiration")


class Spectrum(FeatureSet):
    """The columns of one phase are for the whole recording, or for about 30 s around the span in a long one."""

    name = "spectrum"
    version = 2
    usable_only = True

    def columns(self) -> tuple[Column, ...]:
        # Over a fixed floor these are levels in disguise, and move with the gain.
        fixed = self.settings.get("floor_db") is not None

        def lines(prefix: str, of: str, learn: bool) -> tuple[Column, ...]:
            return (
                Column(f"{prefix}alow_db_per_octave", "dB/octave", f"Slope from 75 to 160 Hz{of}", learn=learn),
                Column(f"{prefix}ahigh_db_per_octave", "dB/octave", f"Slope of the straight part above 162 Hz{of}"),
                Column(f"{prefix}fint_hz", "Hz", f"Frequency where the two lines meet{of}", learn=learn),
                Column(f"{prefix}pint_db", "dB/Hz", f"Level where the two lines meet{of}", level=True, learn=False),
                Column(
                    f"{prefix}fmax_hz",
                    "Hz",
                    f"Frequency where the high line reaches the floor{of}",
                    fixed,
                    False,
                    not fixed,
                ),
            )

        return (
            *lines("", "", True),
            Column("ptot_db_octaves", "dB octaves", "Area between spectrum and floor", level=fixed, learn=not fixed),
            Column("fit_r", "", "Correlation of the spectrum with its high line"),
            Column("fit_rat", "", "Agreement of the areas under the spectrum and its high line; at most 1", fixed),
            Column("fit_accepted", "", "1 if the fit passes Gavriely's quality rule, else 0", fixed, learn=False),
            Column("convergence_percent", "%", "Scatter left in the averaged spectrum, 100-200 Hz", learn=False),
            *(column for phase in _PHASES for column in lines(f"{phase}_", f", in {phase}", False)),
            *(
                Column(f"f{q}_hz", "Hz", f"Frequency under which {q}% of the 100-1500 Hz power lies")
                for q in (25, 50, 75, 90)
            ),
            *(
                Column(f"sef{q}_hz", "Hz", f"Spectral edge: {q}% of the 150-1200 Hz power lies under it")
                for q in (95, 99)
            ),
            *(Column(f"sef{q}_net_hz", "Hz", f"SEF{q} after the background is subtracted") for q in (95, 99)),
            Column("rms_db", "dB", "Level from 100 to 1500 Hz", level=True, learn=False),
        )

    def compute(self, signal: Signal, spans_s: NDArray[np.float64]) -> NDArray[np.floating]:
        return np.concatenate((*self._lines(signal, spans_s), *_quantiles(signal, spans_s)), axis=1)

    def _lines(self, signal: Signal, spans_s: NDArray[np.float64]) -> tuple[NDArray[np.floating], ...]:
        from stetho.measure.breathing.detect import find_breaths
        from stetho.measure.core.frames import contexts
        from stetho.measure.spectrum import average as spectrum
        from stetho.measure.spectrum.fit import fit_many, passes_quality_rule

        segments, noise = signal.shared(spectrum.segment_amplitudes), signal.shared(spectrum.background)
        kinds = spectrum.segment_kinds(signal, signal.shared(find_breaths))
        around_s, which = contexts(spans_s, signal.duration_s)
        gates = [spectrum.GATES[None]] * len(spans_s) + [spectrum.GATES[kind] for _ in around_s for kind in _PHASES]
        stretches_s = np.concatenate((spans_s, np.array([each for each in around_s for _ in _PHASES]).reshape(-1, 2)))
        cells, bins, _ = spectrum.gated_means(segments, stretches_s, kinds, gates)
        floor_db = self.settings.get("floor_db")
        fits = fit_many(spectrum.net_levels_db(cells, noise), noise.floor_db if floor_db is None else floor_db)
        own, by_phase = fits[: len(spans_s), :8], fits[len(spans_s) :, :5].reshape(-1, 5 * len(_PHASES))
        r, rat = own[:, 6:7], own[:, 7:]
        accepted = np.where(np.isnan(r), np.nan, passes_quality_rule(r, rat))
        return own, accepted, spectrum.convergence_percent(bins[: len(own)])[:, None], by_phase.take(which, axis=0)


def _quantiles(signal: Signal, spans_s: NDArray[np.float64]) -> tuple[NDArray[np.floating], ...]:
    from stetho.measure.breathing.detect import find_breaths
    from stetho.measure.core.levels import decibels
    from stetho.measure.core.spectrogram import spectrogram
    from stetho.measure.spectrum import quantiles
    from stetho.measure.spectrum.average import background_power

    step_hz = float(signal.shared(spectrogram).frequencies_hz[1])
    power = quantiles.mean_power(signal, spans_s)
    if signal.shared(find_breaths).phases:
        net = np.maximum(power - signal.shared(background_power), 0)
    else:
        net = np.full_like(power, np.nan)
    return (
        quantiles.quantile_frequencies(power, step_hz, (0.25, 0.5, 0.75, 0.9), band_hz=quantiles.QUANTILE_BAND_HZ),
        quantiles.quantile_frequencies(power, step_hz, (0.95, 0.99), band_hz=quantiles.EDGE_BAND_HZ),
        quantiles.quantile_frequencies(net, step_hz, (0.95, 0.99), band_hz=quantiles.EDGE_BAND_HZ),
        decibels(power @ quantiles.band_weights(power.shape[1], step_hz, *quantiles.QUANTILE_BAND_HZ))[:, None],
    )


class SpectrumV1(Spectrum):
    """Silence and artefacts are measured with the rest."""

    version = 1
    usable_only = False


VERSIONS = (SpectrumV1, Spectrum)
