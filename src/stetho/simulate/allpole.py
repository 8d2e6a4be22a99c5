"""All-pole filters held as reflection coefficients, which stay stable however they are interpolated.

The polynomials follow ``A_m(z) = A_{m-1}(z) + k_m z^-m A_{m-1}(1/z)``. The lattice is normalised: white noise of unit
variance comes out with unit variance, so a filter's shape and its loudness are set apart.
"""

from itertools import accumulate

import numpy as np
from numba import njit
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def fit_reflections(power: Floats, order: int) -> Floats:
    """Levinson's recursion on power spectra whose last axis runs evenly from 0 Hz to the Nyquist frequency."""
    correlation = np.fft.irfft(power, axis=-1)[..., : order + 1]
    error = correlation[..., 0] * (1 + 1e-9)
    coefficients = np.ones((*error.shape, 1))
    reflections = np.empty((*error.shape, order))
    for stage in range(order):
        k = -np.sum(coefficients * correlation[..., stage + 1 : 0 : -1], axis=-1) / error
        reflections[..., stage], coefficients, error = k, _raise_order(coefficients, k), error * (1 - k**2)
    return reflections


def polynomial(reflections: Floats) -> Floats:
    """The denominator of the filter, from 1 on, along the last axis."""
    coefficients = np.ones((*reflections.shape[:-1], 1))
    for stage in range(reflections.shape[-1]):
        coefficients = _raise_order(coefficients, reflections[..., stage])
    return coefficients


def power_response(reflections: Floats, bins: int = 257) -> Floats:
    """The spectrum of the output from 0 Hz to the Nyquist frequency, with a mean of 1."""
    response = np.abs(np.fft.rfft(polynomial(reflections), 2 * (bins - 1), axis=-1)) ** -2
    return response * np.prod(1 - reflections**2, axis=-1, keepdims=True)


def _raise_order(coefficients: Floats, reflection: Floats) -> Floats:
    padded = np.concatenate([coefficients, np.zeros_like(coefficients[..., :1])], axis=-1)
    return padded + np.asarray(reflection)[..., None] * padded[..., ::-1]


@njit(cache=True)
def lattice(noise: Floats, table: Floats, positions: Floats, state: Floats) -> Floats:
    """Filter `noise` by the rows of a cyclic `table`, interpolated at `positions`. `state` is carried on in place."""
    rows, order = table.shape
    output = np.empty(len(noise))
    for n in range(len(noise)):
        whole = np.floor(positions[n])
        share = positions[n] - whole
        row = int(whole) % rows
        following = row + 1 if row + 1 < rows else 0
        forward = noise[n]
        for stage in range(order - 1, -1, -1):
            k = table[row, stage] + share * (table[following, stage] - table[row, stage])
            c = np.sqrt(1 - k * k)
            state[stage + 1] = k * forward + c * state[stage]
            forward = c * forward - k * state[stage]
        state[0] = output[n] = forward
    return output


def one_pole(drive: Floats, pole: float, start: float) -> Floats:
    """``y[n] = pole * y[n - 1] + drive[n]``, from ``y[-1] = start``."""
    return np.array(list(accumulate(drive.tolist(), lambda last, step: pole * last + step, initial=start))[1:])
