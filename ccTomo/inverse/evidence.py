"""How probable the data are under a set of unknowns, with all that is not solved for.

Whitened data have the covariance noise² I + prior² B B' + Σ size² V V', where B belongs to the
unknowns and each V to one kind of unsolved structure (MacKay 1992).
"""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import linalg, optimize

from ccTomo.base.arrays import FloatArray
from ccTomo.base.calibrated import LATERAL
from ccTomo.inverse.appraisal import Appraisal
from ccTomo.inverse.settings import Solver
from ccTomo.inverse.solver import Solution
from ccTomo.inverse.spectrum import Spectrum, by_columns, spectrum_of

if TYPE_CHECKING:
    from ccTomo.inverse.summary.error_budget import Leak

# Rounding must not make a covariance indefinite, however small the stated errors are.
_ROUNDING = 1e-11
_STEP = 1e-4
_WIDEST_LOG = 12.0


class Likeliest(NamedTuple):
    """The factor on the size of each free kind of structure, and the log of the evidence then.

    `noise` is the factor on the stated errors.
    """

    sizes: FloatArray
    log_evidence: float
    noise: float


def log_evidence(
    solution: Solution, leak: "Leak | None", spectrum: Spectrum | None = None
) -> float:
    """Return ln p(data) for data in seconds, with the priors as stated; NaN for a large problem.

    `spectrum` saves time if it is that of the problem with the picks' final weights.
    """
    likeliest = likeliest_of(solution, leak, spectrum)
    return likeliest.log_evidence if likeliest else math.nan


def likeliest_of(
    solution: Solution, leak: "Leak | None", spectrum: Spectrum | None = None
) -> Likeliest | None:
    """Return the sizes of greatest evidence, or None for a large problem."""
    if not solution.spectrum.exact or (leak and leak.is_sampled):
        return None
    if leak and leak.likeliest:
        return leak.likeliest
    fixed = [leak.delays_s] if leak and leak.delays_s is not None else []
    return Marginal(solution, fixed, [], spectrum).likeliest()


def stated_prior(solver: Solver) -> float:
    """Return the factor on the priors that the evidence is for. The data do not rescale it."""
    return 1.0 if solver.weight == "auto" else 1 / solver.weight


def evidence_entries(
    appraisal: Appraisal, leak: "Leak | None", lacks_leak: bool, is_simulated: bool, further: float
) -> dict[str, float | str | None]:
    """Return the summary's `log_evidence`, with `further` added, or None and the reason."""
    if is_simulated:
        reason = "the wavefield's misfit is known only near the answer, and by random samples"
    elif lacks_leak:
        reason = "it needs the errors from what is not solved for, which were not computed"
    else:
        spectrum = appraisal.spectrum if appraisal.method == "exact" else None
        if math.isfinite(found := log_evidence(appraisal.solution, leak, spectrum)):
            return {"log_evidence": found + further}
        reason = "there are too many picks or unknowns to compute it exactly"
    return {"log_evidence": None, "no_evidence": f"No evidence is given: {reason}."}


def surprise_of(sizes: FloatArray) -> float:
    """Return what it costs the log of the evidence that structure is so unlike its usual size."""
    return float(np.sum(np.log(sizes) ** 2) / (2 * LATERAL.log_spread**2))


class Marginal:
    """The data's density, given columns of delays of `fixed` size and kinds of `free` size."""

    def __init__(
        self,
        solution: Solution,
        fixed: Sequence[FloatArray],
        free: Sequence[FloatArray],
        spectrum: Spectrum | None = None,
    ) -> None:
        problem, weights, solver = solution.problem, solution.pick_weights, solution.solver
        system = problem.system(weights)
        if spectrum is None:
            is_same = (weights == 1).all()
            spectrum = solution.spectrum if is_same else spectrum_of(system, problem.groups)
        white = solution.whitening.matmat(np.column_stack([problem.data_s, *fixed, *free]))
        seen = spectrum.values > 1e-12
        self._values, self._gram = spectrum.values[seen], white.T @ white
        self._pushed = spectrum.vectors[:, seen].T @ by_columns(system.rmatmat, white)
        self._prior = stated_prior(solver)
        self._rows, self._free = len(weights), len(free)
        widths = [sum(each.shape[1] for each in fixed), *(each.shape[1] for each in free)]
        self._kind = np.repeat(np.arange(len(widths)), widths)
        # Huber's loss is the least over w of w z² / 2 + threshold² (1 / w - 1) / 2.
        outliers = solver.huber**2 * np.sum(1 / weights - 1)
        volume = problem.noise.log_determinant(weights) + self._rows * math.log(2 * math.pi)
        self._constant = float(outliers + volume) / 2

    def likeliest(self) -> Likeliest:
        """Return the sizes of greatest evidence. The noise may grow too, but never shrinks."""

        def demerit(logs: FloatArray) -> tuple[float, FloatArray]:
            value, slopes = self._demerit(logs[0], logs[1:], with_slopes=True)
            by_noise = (self._demerit(logs[0] + _STEP, logs[1:])[0] - value) / _STEP
            pull = logs[1:] / LATERAL.log_spread**2
            return value + surprise_of(np.exp(logs[1:])), np.append(by_noise, slopes + pull)

        bounds = [(0, _WIDEST_LOG)] + [(-_WIDEST_LOG, _WIDEST_LOG)] * self._free
        start = np.zeros(len(bounds))
        options = {"ftol": 1e-9, "gtol": 0.1, "maxiter": 40}
        best = optimize.minimize(demerit, start, jac=True, bounds=bounds, options=options)
        return Likeliest(np.exp(best.x[1:]), -float(best.fun) - self._constant, math.exp(best.x[0]))

    def _demerit(
        self, log_noise: float, log_sizes: FloatArray, with_slopes: bool = False
    ) -> tuple[float, FloatArray]:
        """Return minus the log of the density, and its slope with each free kind's log size."""
        noise = math.exp(log_noise)
        damping = (noise / self._prior) ** 2
        taken = self._pushed / np.sqrt(self._values + damping)[:, None]
        left = self._gram - taken.T @ taken + np.diag(_ROUNDING * np.diag(self._gram))
        scale = np.append(1, np.exp(np.append(0, log_sizes))[self._kind]) / noise
        left *= np.outer(scale, scale)
        value = self._rows * log_noise + np.log1p(self._values / damping).sum() / 2 + left[0, 0] / 2
        if not len(self._kind):
            return float(value), np.empty(0)
        factor = linalg.cholesky(left[1:, 1:] + np.eye(len(self._kind)), lower=True)
        best = linalg.cho_solve((factor, True), left[1:, 0])
        value += np.log(np.diag(factor)).sum() - best @ left[1:, 0] / 2
        if not with_slopes or not self._free:
            return float(value), np.empty(0)
        unknown = np.sum(linalg.lapack.dtrtri(factor, lower=True)[0] ** 2, axis=0)
        slopes = np.bincount(self._kind, 1 - unknown - best**2, self._free + 1)
        return float(value), np.asarray(slopes[1:], dtype=float)
