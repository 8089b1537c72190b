"""The covariance of windows' delays: their noise, and what no radial model explains."""

import numpy as np
from scipy import linalg, optimize

from ccTomo.base.arrays import FloatArray, TextArray
from ccTomo.base.calibrated import WINDOW_ERRORS

_WIDEST_LOG = 6.0


class WindowNoise:
    """The noise of windows, given their `overlap` in modes.

    `lateral` holds the two covariances that lateral structure is expected to give them.
    """

    def __init__(
        self,
        error_s: FloatArray,
        overlap: FloatArray,
        feature: TextArray,
        distance_deg: FloatArray,
        period_s: float,
        lateral: FloatArray,
    ) -> None:
        self.lateral = lateral
        shared = WINDOW_ERRORS.shared_by_modes
        correlation = shared * overlap + (1 - shared) * np.eye(len(overlap))
        self.noise, self.period_s = np.outer(error_s, error_s) * correlation, period_s
        apart = np.abs(np.subtract.outer(distance_deg, distance_deg))
        decay = np.exp(-apart / WINDOW_ERRORS.feature_reach_deg)
        self.along_feature = (feature[:, None] == feature) * decay

    def parts(self) -> FloatArray:
        """Return the covariances at a size of 1: noise, each window's own, features', lateral."""
        return np.array([self.noise, np.eye(len(self.noise)), self.along_feature, *self.lateral])

    def likeliest(
        self, delay_s: FloatArray, from_model: FloatArray, guess: FloatArray | None = None
    ) -> tuple[FloatArray, FloatArray]:
        """Return the covariance of greatest evidence, given that which the model's prior causes.

        The logs of its parts' sizes come with it, and serve as the `guess` of a like search.
        """
        parts = self.parts()
        least = (WINDOW_ERRORS.least_floor * self.period_s) ** 2 * np.eye(len(delay_s))

        def demerit(logs: FloatArray) -> tuple[float, FloatArray]:
            value, slopes = surprise(delay_s, least + from_model, parts, logs)
            # A weak pull to the start keeps a handful of windows from claiming tiny errors.
            pull = (logs - start) / WINDOW_ERRORS.log_spreads
            return value + float(pull @ pull) / 2, slopes + pull / WINDOW_ERRORS.log_spreads

        floor_s = WINDOW_ERRORS.typical_floor * self.period_s
        start = np.log([1, floor_s, floor_s, 1, 1])
        bounds = optimize.Bounds(start - _WIDEST_LOG, start + _WIDEST_LOG)
        guess = start if guess is None else guess
        best = optimize.minimize(demerit, guess, jac=True, bounds=bounds, options={"ftol": 1e-5})
        return np.asarray(least + np.tensordot(np.exp(2 * best.x), parts, 1)), best.x


def overlap_of(per_energy: FloatArray) -> FloatArray:
    """Return how far the delays of each two windows answer to the energies of the same modes."""
    unit = per_energy / np.linalg.norm(per_energy, axis=1, keepdims=True)
    return np.asarray(unit @ unit.T)


def surprise(
    delay_s: FloatArray, fixed: FloatArray, parts: FloatArray, log_sizes: FloatArray
) -> tuple[float, FloatArray]:
    """Return minus the log of the delays' density, and its slope with the log of each size."""
    variances = np.exp(2 * log_sizes)
    factor = linalg.cho_factor(fixed + np.tensordot(variances, parts, 1))
    upper = np.triu(linalg.lapack.dpotri(factor[0])[0])
    inverse = upper + np.triu(upper, 1).T
    weighted = inverse @ delay_s
    value = np.log(np.diag(factor[0])).sum() + weighted @ delay_s / 2
    return float(value), variances * np.tensordot(parts, inverse - np.outer(weighted, weighted))


def surprises(delay_s: FloatArray, covariance: FloatArray) -> FloatArray:
    """Return how many errors each delay lies from what all the others foretell."""
    inverse = linalg.inv(covariance)
    return np.asarray(inverse @ delay_s / np.sqrt(np.diag(inverse)))


def shared_parts(covariance: FloatArray) -> FloatArray:
    """Return columns of errors that windows share, as shares of each window's whole error."""
    sigma = np.sqrt(np.diag(covariance))
    values, vectors = linalg.eigh(covariance / np.outer(sigma, sigma))
    # Any share of the least eigenvalue may be left as each window's own: the sum is the same.
    excess = values - 0.9 * values[0]
    return np.asarray(vectors * np.sqrt(excess))
