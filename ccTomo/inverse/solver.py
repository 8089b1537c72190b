"""Regularised least squares on operators. Nothing here knows of rays.

It minimises |W (d - G L z)|² + weight² |z|², with W from the noise and L from the prior.
"""

import math
from contextlib import nullcontext
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsmr
from threadpoolctl import threadpool_limits

from ccTomo.base.arrays import FloatArray, IntArray, Operator, robust_std
from ccTomo.base.progress import track
from ccTomo.data.noise import Noise
from ccTomo.inverse.settings import Solver
from ccTomo.inverse.spectrum import Spectrum, random_signs, spectrum_of

_MOST_PASSES = 60
# Weights have settled when they move by less than this, with a sampled and an exact spectrum.
_SETTLED = (2e-2, 2e-3)
# While the weights still move, a rough solution is enough, and a rougher one while they move far.
_ROUGH_TOLERANCE, _FAR_TOLERANCE, _FAR = 1e-4, 2e-3, 0.2
# The stated prior and the stated errors count as this many observations of their own scales. They
# only keep those finite where the data resolve next to nothing.
PRIOR_VOTES = 4.0
_NOISE_VOTES = 1.0


@dataclass(frozen=True)
class Problem:
    """G, L, the noise, and the residuals d to explain, in s.

    `groups` numbers the elements of z so that those of one number are the most strongly coupled.
    `emphasis` is the weight that the user gave each row, which `noise` holds already.
    """

    kernel: Operator
    prior: Operator
    noise: Noise
    data_s: FloatArray
    groups: IntArray
    emphasis: FloatArray | float = 1.0

    def system(self, pick_weights: FloatArray) -> Operator:
        """Return B = W G L."""
        return self.noise.whitening(pick_weights) @ self.kernel @ self.prior


@dataclass(frozen=True)
class Solution:
    """A solver's answer to a problem, and what it took the noise and the prior to be.

    `noise_scale` and `prior_scale` multiply the stated errors and priors. `spectrum` is that of
    the picks before any was down-weighted. `trouble` is empty if the solver converged.
    """

    problem: Problem
    solver: Solver
    latent: FloatArray
    model: FloatArray
    residual_s: FloatArray
    pick_weights: FloatArray
    weight: float
    noise_scale: float
    prior_scale: float
    resolved: float
    spectrum: Spectrum
    iterations: int
    trouble: str

    @property
    def whitening(self) -> Operator:
        """W, with the picks' weights as they settled."""
        return self.problem.noise.whitening(self.pick_weights)


def solve(problem: Problem, solver: Solver) -> Solution:
    """Solve, updating the Huber weights and the overall weight until both settle.

    The automatic weight is the one of greatest evidence, by MacKay's fixed-point update.
    """
    count = len(problem.data_s)
    # A weight may take a row's say away, but cannot make it count as more than one observation.
    observations = float(np.broadcast_to(np.minimum(problem.emphasis, 1), count).sum())
    pick_weights: FloatArray = np.ones(count)
    spectrum = spectrum_of(problem.system(pick_weights), problem.groups)
    weight = 1.0 if solver.weight == "auto" else float(solver.weight)
    latent: FloatArray = np.zeros(problem.prior.shape[1])
    iterations, trouble, previous_step = 0, "", 0.0
    rough, far = (
        replace(solver, tolerance=max(solver.tolerance, each))
        for each in (_ROUGH_TOLERANCE, _FAR_TOLERANCE)
    )
    current, checked_at, correction = solver if spectrum.exact else far, np.inf, 1.0
    for remaining in track(range(_MOST_PASSES - 1, -1, -1), "Solving"):
        latent, steps, converged = damped_solve(
            problem, pick_weights, weight, spectrum, current, latent
        )
        iterations += steps
        if not spectrum.exact and current is not far and not 0.5 < checked_at / weight < 2:
            checked_at, correction = weight, _probed_share(problem, weight, spectrum, far)
        model = problem.prior @ latent
        residual = problem.data_s - problem.kernel @ model
        white = problem.noise.whitening(pick_weights) @ residual
        resolved = correction * spectrum.resolved(weight)
        noise_scale = math.sqrt(
            (white @ white + _NOISE_VOTES) / (max(observations - resolved, 0) + _NOISE_VOTES)
        )
        prior_scale = math.sqrt((latent @ latent + PRIOR_VOTES) / (resolved + PRIOR_VOTES))
        step = math.log(noise_scale / prior_scale / weight) if solver.weight == "auto" else 0.0
        sigmas = white[:count] / np.sqrt(pick_weights * problem.emphasis)
        new_weights = huber_weights(sigmas, solver.huber)
        moved = max(abs(step), np.abs(new_weights - pick_weights).max())
        settled = moved < _SETTLED[spectrum.exact]
        if not converged:
            trouble = (
                f"LSMR did not converge in {solver.max_iterations} iterations, so the model is "
                "incomplete. Raise max_iterations in [solver], or smooth more."
            )
        elif not remaining and not settled:
            trouble = (
                f"The weights did not converge in {_MOST_PASSES} passes. Set weight to a number, "
                "or huber to 0, in [solver]."
            )
        if trouble or (settled and current is solver):
            break
        if current is far:
            current = rough if abs(step) < _FAR else far
        elif settled:
            current = solver
            continue
        # The update creeps when the data say little, so steps that agree are lengthened.
        weight *= math.exp(step * (2 if 0.3 * previous_step**2 < step * previous_step else 1))
        pick_weights, previous_step = new_weights, step
    if solver.weight != "auto":
        prior_scale = max(noise_scale, 1.0) / weight
    return Solution(
        problem,
        solver,
        latent,
        model,
        residual,
        pick_weights,
        weight,
        noise_scale,
        prior_scale,
        resolved,
        spectrum,
        iterations,
        trouble,
    )


def damped_solve(
    problem: Problem,
    pick_weights: FloatArray,
    weight: float,
    spectrum: Spectrum,
    solver: Solver,
    start: FloatArray,
    mean: FloatArray | float = 0.0,
) -> tuple[FloatArray, int, bool]:
    """Return z, damped towards `mean`; LSMR's count of iterations; and whether it converged."""
    whitening = problem.noise.whitening(pick_weights)
    system = whitening @ problem.kernel @ problem.prior
    rows, size = system.shape

    # The spectrum undoes the spread of the singular values, so few iterations are needed.
    def forward(scaled: FloatArray) -> FloatArray:
        latent = spectrum.power(weight, -0.5, scaled)
        return np.append(system.matvec(latent), weight * latent)

    def adjoint(both: FloatArray) -> FloatArray:
        return spectrum.power(weight, -0.5, system.rmatvec(both[:rows]) + weight * both[rows:])

    left = np.append(whitening @ problem.data_s - system @ start, weight * (mean - start))
    # Idle BLAS threads spin, and would take the cores from the sparse products.
    with nullcontext() if spectrum.exact else threadpool_limits(1):
        change, stop, steps, *_ = lsmr(
            LinearOperator((rows + size, size), forward, adjoint, dtype=float),
            left,
            atol=solver.tolerance,
            btol=solver.tolerance,
            conlim=0,
            maxiter=solver.max_iterations,
        )
    return start + spectrum.power(weight, -0.5, change), int(steps), stop != 7


def l_curve(problem: Problem, solution: Solution, spectrum: Spectrum) -> FloatArray:
    """Return rows of (weight, rms misfit in sigmas, |z|), around the weight that was used.

    It passes through the solution, and away from there is as exact as the spectrum.
    """
    white = solution.whitening @ solution.residual_s
    values, weights = spectrum.values, solution.weight * np.logspace(-2, 3, 51)
    energy = ((spectrum.vectors.T @ solution.latent) * (values + solution.weight**2)) ** 2
    damping = np.append(weights, solution.weight)[:, None] ** 2
    explained = ((values + 2 * damping) / (values + damping) ** 2) @ energy
    misfit = np.sqrt((white @ white + explained[-1] - explained[:-1]).clip(0) / len(problem.data_s))
    return np.column_stack([weights, misfit, np.sqrt((values + damping[:-1]) ** -2.0 @ energy)])


def _probed_share(problem: Problem, weight: float, spectrum: Spectrum, solver: Solver) -> float:
    """Return the trace of the resolution matrix, by one random probe, over the spectrum's."""
    probe = random_signs(np.random.default_rng(0), problem.groups.shape)
    silent = replace(problem, data_s=0 * problem.data_s)
    # With no data, z keeps just the part of its prior mean that the picks cannot see.
    all_picks = np.ones(len(silent.data_s))
    unseen = damped_solve(silent, all_picks, weight, spectrum, solver, 0 * probe, probe)[0]
    return float(probe @ (probe - unseen)) / max(spectrum.resolved(weight), 1e-30)


def huber_weights(sigmas: FloatArray, threshold: float) -> FloatArray:
    """Return each pick's weight. The threshold widens if the stated errors are too small."""
    if not threshold:
        return np.ones(len(sigmas))
    limit = threshold * max(robust_std(sigmas), 1.0)
    return np.asarray(limit / np.maximum(np.abs(sigmas), limit))
