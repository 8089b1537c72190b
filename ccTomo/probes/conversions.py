"""Converted waves in continuous noise: horizontals correlated with the vertical.

The method is that of Liu and Shearer's study of PKS-PKP.
"""

from dataclasses import dataclass

import numpy as np

from ccTomo.base.arrays import ComplexArray, FloatArray
from ccTomo.probes.slowness import ArraySpectra
from ccTomo.waveforms.peaks import fourier_sum

_LONGEST_SPLIT_S = 3.0
# The ways of stacking that are compared; the first is the one that is analysed.
METHODS = ("selected, array stack", "all windows, array stack", "selected, single stations")


@dataclass(frozen=True)
class Arrival:
    """A horizontal arrival. Directions are clockwise from north, from 0 to 180.

    `linearity` is 1 less the ratio of the motion's two eigenvalues, before and after unsplitting.
    `fast_deg` and `split_s` are NaN for a null, where unsplitting does not halve that ratio.
    """

    lag_s: float
    polarisation_deg: float
    fast_deg: float
    split_s: float
    linearity: float
    unsplit_linearity: float
    misfit: FloatArray


def kurtosis(samples: FloatArray) -> FloatArray:
    """Return the excess kurtosis along the last axis: near 0 for noise, large for a transient."""
    squares = (samples - samples.mean(axis=-1, keepdims=True)).astype(float) ** 2
    return np.asarray(
        np.mean(squares**2, axis=-1) / np.mean(squares, axis=-1).clip(1e-150) ** 2 - 3
    )


def cross_spectra(
    window: ArraySpectra, slowness_s_deg: FloatArray
) -> tuple[ComplexArray, ComplexArray]:
    """Return east and north against up, with the array stacked before correlating and after.

    A positive lag is a later horizontal.
    """
    up, *level = window.beam(slowness_s_deg)
    return np.array(level) * up.conj(), np.mean(
        window.spectra[1:] * window.spectra[0].conj(), axis=1
    )


def strength(spectra: ComplexArray, frequency_hz: FloatArray, span_s: tuple[float, float]) -> float:
    """Return the peak horizontal motion in a span of lags, over its rms at lags on either side."""
    inside = np.linspace(*span_s, 200)
    beside = np.concatenate(
        [inside[::2] + shift * (span_s[1] - span_s[0]) for shift in (-3, -2, 2, 3)]
    )
    peak, rest = (
        np.linalg.norm(fourier_sum(spectra, frequency_hz, lags), axis=0)
        for lags in (inside, beside)
    )
    return float(peak.max() / max(np.sqrt(np.mean(rest**2)), 1e-300))


def analyse(
    spectra: ComplexArray, frequency_hz: FloatArray, span_s: tuple[float, float]
) -> Arrival:
    """Return the arrival in a span of lags, unsplit so that it is most linear."""
    lag = np.linspace(*span_s, 301)
    motion = fourier_sum(spectra, frequency_hz, lag)
    fast, split = np.radians(np.arange(180.0)), np.linspace(0, _LONGEST_SPLIT_S, 61)
    # Rows are the fast and the slow axis, as east and north.
    axes = np.array([[np.sin(fast), np.cos(fast)], [np.cos(fast), -np.sin(fast)]]).transpose(
        2, 0, 1
    )
    covariance = np.empty((len(split), len(fast), 2, 2))
    for at, delay in enumerate(split):
        early, late = (
            fourier_sum(spectra, frequency_hz, lag + side * delay / 2) for side in (-1, 1)
        )
        unsplit = np.stack([axes[:, 0] @ early, axes[:, 1] @ late], axis=1)
        covariance[at] = unsplit @ unsplit.transpose(0, 2, 1)
    values, vectors = np.linalg.eigh(covariance)
    ratio = values[..., 0] / values[..., 1].clip(1e-300)
    best, axis = np.unravel_index(np.argmin(ratio), ratio.shape)
    # Motion that is linear already fits any delay along its own axis, so it measures none.
    null = ratio[0, 0] < 2 * ratio[best, axis]
    east, north = vectors[0 if null else best, axis, :, 1] @ axes[axis]
    return Arrival(
        lag_s=float(lag[np.argmax(np.linalg.norm(motion, axis=0))]),
        polarisation_deg=float(np.degrees(np.arctan2(east, north)) % 180),
        fast_deg=np.nan if null else float(axis),
        split_s=np.nan if null else float(split[best]),
        linearity=float(1 - ratio[0, 0]),
        unsplit_linearity=float(1 - ratio[best, axis]),
        misfit=ratio,
    )
