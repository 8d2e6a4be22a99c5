"""The shape of one sound's spectrum."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from html import escape
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from stetho.api.events import as_signal, checked_span
from stetho.audio.read import AnySound, sound_name
from stetho.errors import AudioError
from stetho.measure.breathing import judge_breaths
from stetho.measure.crackles import reverse_s
from stetho.measure.spectrum import TwoLineFit, breath_spectrum, norms

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class SpectrumFit(TwoLineFit):
    """An averaged breath spectrum, and the two straight lines that describe it in dB against octaves.

    Attributes
    ----------
    alow_db_per_octave, ahigh_db_per_octave : float
        The slopes from 75 to 160 Hz, and from there to the end of the straight part.
    fint_hz, pint_db : float
        Where the lines meet. Levels are in dB re full scale squared per Hz.
    fmax_hz : float
        Where the breath sound sinks into the floor, `floor_db`.
    ptot_db_octaves : float
        The area between the spectrum and the floor.
    accepted : bool
        Whether the high part is straight enough by the paper's rule, which looks at `r` and `rat`.
    reason : str
        Why any of these is NaN.
    frequencies_hz, levels_db, background_db : ndarray
        The spectrum less its background, and that background, in twelfths of an octave.
    segments : int
        How many segments of 0.512 s were averaged.

    Examples
    --------
    The sound rebuilt from the parameters alone has the same slope:

    >>> import stetho
    >>> fit = stetho.fit_spectrum(stetho.simulate_recording(seed=1))
    >>> again = stetho.fit_spectrum((fit.rebuilt_sound(duration_s=30, rate_hz=4000), 4000))
    >>> abs(again.ahigh_db_per_octave - fit.ahigh_db_per_octave) < 1
    True
    """

    frequencies_hz: NDArray[np.float64] = field(repr=False)
    levels_db: NDArray[np.float64] = field(repr=False)
    background_db: NDArray[np.float64] = field(repr=False)
    segments: int

    def _repr_html_(self) -> str:
        table = self.to_frame().T.to_html(header=False, float_format="{:.2f}".format, na_rep="")
        return table + (f"<p>{escape(self.reason)}</p>" if self.reason else "")

    def to_frame(self) -> pd.DataFrame:
        """The parameters as a table.

        Returns
        -------
        pandas.DataFrame
            One row, so that the tables of several sounds can be concatenated.
        """
        import pandas as pd

        names = [*(one.name for one in fields(self) if one.repr), "accepted"]
        return pd.DataFrame([{name: getattr(self, name) for name in names}])

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the spectrum, its background and the two lines.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from stetho.api.plots import plot_spectrum

        return plot_spectrum(self, ax)

    def likely_phase(self, *, sex: str = "male", site: str = "BR", odds: float = 3.0) -> str:
        """Tell inspiration from expiration by the high slope and Fmax, against the paper's healthy adults.

        Those norms belong to the paper's own sensor. `find_breaths` names the phases of a whole recording.

        Parameters
        ----------
        sex : {"male", "female"}
            Whose norms to use.
        site : {"CR", "BR", "BL"}
            Right anterior chest, or right or left posterior base.
        odds : float, default 3
            How much likelier one phase must be than the other.

        Returns
        -------
        str
            ``inspiration``, ``expiration`` or ``unknown``.

        Examples
        --------
        >>> import stetho
        >>> from stetho.measure.spectrum.norms import norm
        >>> samples = norm(sex="male", site="BR", phase="expiration").ideal().rebuilt_sound(duration_s=20)
        >>> stetho.fit_spectrum((samples, 4000)).likely_phase(sex="male", site="BR")
        'expiration'
        """
        return norms.phase_from_spectrum(self, sex=sex, site=site, odds=odds)


def fit_spectrum(
    sound: AnySound,
    *,
    phase: str | None = None,
    span_s: tuple[float, float] | None = None,
    breath_hold_s: tuple[float, float] | None = None,
    floor_db: float | None = None,
) -> SpectrumFit:
    """Average the spectrum of the breath sound, subtract the background, and fit two straight lines to it.

    Parameters
    ----------
    sound : path, Sound, Signal or (samples, rate_hz)
        The recording.
    phase : {"inspiration", "expiration"}, optional
        Average this phase alone. By default, all the breath sound.
    span_s : (float, float), optional
        The start and end of the part to use, in seconds.
    breath_hold_s : (float, float), optional
        A stretch without breathing, as the background. By default, the quietest moments between the breaths.
    floor_db : float, optional
        A fixed floor in dB re full scale squared per Hz, as in the paper; Fmax and Ptot then move with the gain. By
        default, the recording's own floor.

    Returns
    -------
    SpectrumFit
        The slopes, their meeting point and Fmax, with the spectrum itself.

    Raises
    ------
    StethoError
        If no breath sound of that phase is found.

    References
    ----------
    Gavriely, N., Nissan, M., Rubin, A.-H. E. and Cugell, D. W. (1995). Spectral characteristics of chest wall breath
    sounds in normal subjects. Thorax 50, 1292-1300.

    Examples
    --------
    >>> import stetho
    >>> fit = stetho.fit_spectrum(stetho.simulate_recording(seed=1))
    >>> -25 < fit.ahigh_db_per_octave < -8
    True
    """
    signal = as_signal(sound)
    found = breath_spectrum(
        signal,
        kind=phase,
        span_s=checked_span(signal, span_s),
        breathing=judge_breaths(signal) if phase else None,
        breath_hold_s=breath_hold_s,
        floor_db=floor_db,
    )
    if found is None:
        raise AudioError(f"{sound_name(sound)} has no breath sound that is clearly {phase}. Leave out phase=.")
    return SpectrumFit(
        **vars(found.fit),
        frequencies_hz=found.frequencies_hz,
        levels_db=found.levels_db,
        background_db=found.background_db,
        segments=found.segments,
    )


def spectrum_shape(sound: AnySound, *, span_s: tuple[float, float] | None = None) -> reverse_s.SpectrumShape:
    """Say whether a stretch with crackles has the reverse-S spectrum of fine ones.

    Fine crackles raise a round peak near 1 kHz over a dip near 500 Hz. With coarse crackles, or none, the spectrum
    only falls: a reverse J. The paper judges by eye; the bands and the margin of 1 dB are stetho's own.

    Parameters
    ----------
    sound : path, Sound, Signal or (samples, rate_hz)
        The recording.
    span_s : (float, float), optional
        The start and end of the stretch, in seconds. By default, the whole sound.

    Returns
    -------
    SpectrumShape
        ``height_db``, the power density near 1 kHz over that near 500 Hz, and the ``shape``: ``reverse S``,
        ``reverse J``, or ``unknown`` if the stethoscope does not pass 1 kHz.

    References
    ----------
    Tsuchiya, M., Nagasaka, Y., Sakaguchi, C. et al. (2015). Fine crackles as biomarker of interstitial pneumonia.
    Proceedings of the 40th International Lung Sounds Association Conference, St. Petersburg.

    Examples
    --------
    >>> import stetho
    >>> stetho.spectrum_shape(stetho.simulate_recording(seed=1)).shape
    'reverse J'
    """
    signal = as_signal(sound)
    start_s, end_s = checked_span(signal, span_s)
    return reverse_s.spectrum_shape(signal, start_s=start_s, end_s=end_s)
