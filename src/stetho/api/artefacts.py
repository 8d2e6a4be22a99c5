"""Finding the stretches of one sound that are spoilt."""

from stetho.api.events import as_signal
from stetho.audio.read import AnySound
from stetho.cohort.marks.collection import Marks
from stetho.cohort.marks.mark import Mark
from stetho.measure import content
from stetho.networks.bundle import CONTENT


def find_artefacts(sound: AnySound) -> Marks:
    """Find the stretches of a sound that are spoilt, and so are left out of measurements.

    Crackles, wheezes and murmurs are no artefacts. Silence and clipping are found by rule, and the rest by a network.

    Parameters
    ----------
    sound : path, Sound, Signal or (samples, rate_hz)
        The recording.

    Returns
    -------
    Marks
        A suggested mark for each stretch; they do not overlap. Its label is ``exclude:`` and then the cause:
        ``handling``, ``voice``, ``crying``, ``cough``, ``noise``, ``clipping`` or ``silence``. A sound that holds
        neither breath nor heart gets one mark from end to end, ``exclude: no chest``.

    See Also
    --------
    analyze : Also says what is heard, and for how many seconds.

    Examples
    --------
    >>> import numpy as np
    >>> import stetho
    >>> breathing = stetho.simulate_recording(10, seed=1)
    >>> marks = stetho.find_artefacts((np.pad(breathing.samples, (12000, 0)), breathing.rate_hz))
    >>> [(mark.start_s, mark.end_s, mark.label) for mark in marks]
    [(0.0, 1.5, 'exclude: silence')]
    """
    signal = as_signal(sound)
    found = signal.shared(content.find_content)
    spans = [(one.start_s, one.end_s, one.kind) for one in found.artefacts]
    if found.kind == "neither" and len(found.times_s):
        spans = [(0.0, found.duration_s, "no chest")]
    marks = [
        Mark(start_s, end_s, f"exclude: {cause}", author=CONTENT, status="suggested") for start_s, end_s, cause in spans
    ]
    return Marks(marks, recording=sound)
