"""The data's covariance with all that a question is not about: noise, unknowns and the unsolved.

Two columns of delays, once whitened here, have the product a' C⁻¹ b.
"""

import numpy as np
from scipy import linalg

from ccTomo.base.arrays import BoolArray, FloatArray, chunks
from ccTomo.base.errors import InputError
from ccTomo.base.limits import check_memory
from ccTomo.inverse.evidence import likeliest_of, stated_prior
from ccTomo.inverse.solver import Solution
from ccTomo.inverse.spectrum import COLUMNS_AT_ONCE, unit_columns
from ccTomo.inverse.summary.error_budget import Leak

# Rounding must not make a covariance indefinite, however small the stated errors are.
_ROUNDING = 1e-14


class Nuisance:
    """C = noise + U U', where U has the unsolved errors and the elements of z that are `held`."""

    def __init__(self, solution: Solution, leak: Leak | None, held: BoolArray, asker: str) -> None:
        if (likeliest := likeliest_of(solution, leak)) is None:
            raise InputError(
                f"{asker} needs the evidence, and there are too many picks or unknowns for that. "
                "Use fewer picks, or a coarser basis."
            )
        problem, self._solution, self._held = solution.problem, solution, held
        self.noise_scale, self.prior_scale = likeliest.noise, stated_prior(solution.solver)
        rows = solution.whitening.shape[0]
        check_memory(24.0 * rows * len(held), asker, "Use fewer picks, or a coarser basis.")
        columns: list[FloatArray] = [np.empty((len(problem.data_s), 0))]
        for part in chunks(len(held), COLUMNS_AT_ONCE):
            if held[part].any():
                models = problem.prior @ unit_columns(len(held), part)[:, held[part]]
                columns.append(self.prior_scale * problem.kernel.matmat(models))
        if leak and leak.delays_s is not None:
            columns.append(leak.delays_s)
        delays_s = np.hstack(columns)
        self._terms = terms = self._white(delays_s) if delays_s.size else np.empty((rows, 0))
        self._is_wide = terms.shape[1] > rows
        inner = terms @ terms.T if self._is_wide else terms.T @ terms
        inner[np.diag_indices_from(inner)] += 1 + _ROUNDING * np.diag(inner)
        self._factor = np.linalg.cholesky(inner)

    def _white(self, delays_s: FloatArray) -> FloatArray:
        return np.asarray(self._solution.whitening.matmat(delays_s) / self.noise_scale)

    def _best_terms(self, white: FloatArray) -> FloatArray:
        if not self._terms.size:
            return np.empty((0, white.shape[1]))
        if self._is_wide:
            return np.asarray(self._terms.T @ linalg.cho_solve((self._factor, True), white))
        return np.asarray(linalg.cho_solve((self._factor, True), self._terms.T @ white))

    def whitened(self, delays_s: FloatArray) -> FloatArray:
        """Return columns with the products of these under C⁻¹, and as few rows as can give them."""
        white = self._white(delays_s)
        if self._is_wide:
            white = linalg.solve_triangular(self._factor, white, lower=True)
        else:
            best = self._best_terms(white)
            white = np.vstack([white - self._terms @ best, best])
        return np.asarray(np.linalg.qr(white, mode="r")) if len(white) > white.shape[1] else white

    def models(self, delays_s: FloatArray) -> FloatArray:
        """Return what the held unknowns make of each column of delays."""
        latent = np.zeros((len(self._held), delays_s.shape[1]))
        latent[self._held] = self._best_terms(self._white(delays_s))[: self._held.sum()]
        return np.asarray(self.prior_scale * (self._solution.problem.prior @ latent))


def gaussian_of(
    rest: Nuisance, delays_s: FloatArray, data_s: FloatArray, prior_scale: float
) -> tuple[FloatArray, FloatArray, float]:
    """Return the curvature and pull of unit variables that were fitted as a term of the noise.

    The last number is what they added to the log of the evidence as such a term.
    """
    white = rest.whitened(np.column_stack([rest.noise_scale * delays_s, data_s]))
    products = white[:, :-1].T @ white
    # The noise holds these very delays, so Woodbury's identity takes them out again.
    without = np.linalg.solve(np.eye(len(products)) - products[:, :-1], products)
    # As a term of the noise their prior grew with it, and that is undone.
    scale, counted = prior_scale / rest.noise_scale, log_gain(without[:, :-1], without[:, -1])
    return scale**2 * without[:, :-1], scale * without[:, -1], float(counted)


def log_gain(curvature: FloatArray, pull: FloatArray) -> FloatArray:
    """Return what unit variables add to the log of the evidence, for each of a stack of problems.

    With their delays X, `curvature` is X' C⁻¹ X and `pull` is X' C⁻¹ d.
    """
    precision = curvature + np.eye(pull.shape[-1])
    best = np.linalg.solve(precision, pull[..., None])[..., 0]
    return np.asarray((np.sum(best * pull, axis=-1) - np.linalg.slogdet(precision)[1]) / 2)
