"""Errors and resolution of a solution: exact for small problems, probed for large ones."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import LinearOperator

from ccTomo.base.arrays import FloatArray, Operator, chunks
from ccTomo.base.errors import InputError
from ccTomo.base.progress import track
from ccTomo.inverse.posterior import Gatherer
from ccTomo.inverse.projections import Projections
from ccTomo.inverse.solver import Solution
from ccTomo.inverse.spectrum import (
    COLUMNS_AT_ONCE,
    EXACT_SIZE,
    Spectrum,
    by_columns,
    random_signs,
    spectrum_of,
    unit_columns,
)

# Below the 4% by which the default 256 probes scatter anyway.
_PROBE_TOLERANCE = 0.02
_MOST_PROBE_ITERATIONS = 3000


@dataclass(frozen=True)
class Spread:
    """Standard deviations of the cells of maps, and the covariance of means."""

    std: FloatArray
    covariance: FloatArray


@dataclass(frozen=True)
class Appraisal:
    """The projections' spread after and before the data, and the resolution matrix's diagonal.

    `unsolved_std` is the part of `posterior.std` that was added for what is not solved for.
    `factor` has columns of models whose products sum to the covariance, if it could be kept.
    """

    solution: Solution
    projections: Projections
    posterior: Spread
    prior: Spread
    resolution: FloatArray
    spectrum: Spectrum
    method: str
    trouble: str
    unsolved_std: FloatArray | None = None
    factor: FloatArray | None = None


def appraise(solution: Solution, projections: Projections, method: str, probes: int) -> Appraisal:
    """Return the errors of a solution's projections.

    `method` is "exact", "probed", or "none", which gives NaN. The error is that of the estimate
    for a truth drawn from the prior. The noise is never taken to be smaller than stated, even if
    the picks fit better than that.
    """
    problem = solution.problem
    size = problem.prior.shape[1]
    system = problem.system(solution.pick_weights)
    noise, prior, weight = max(solution.noise_scale, 1.0), solution.prior_scale, solution.weight
    spectrum = solution.spectrum
    resolution = np.zeros(problem.prior.shape[0])
    weighted = solution.whitening @ problem.kernel
    troubles = []

    def exact_columns(vectors: FloatArray) -> Iterator[FloatArray]:
        values = spectrum.values
        spread = np.sqrt(prior**2 * weight**4 + noise**2 * values) / (values + weight**2)
        seen = np.flatnonzero(values > 1e-5 * weight**2)
        for rows in track(parts := chunks(len(seen), COLUMNS_AT_ONCE), "Resolution", len(parts)):
            patterns = problem.prior @ vectors[:, seen[rows]]
            back = weighted.rmatmat(weighted.matmat(patterns))
            resolution[:] += (patterns * back) @ (1 / (values[seen[rows]] + weight**2))
        for columns in chunks(size, 4 * COLUMNS_AT_ONCE):
            change = vectors @ ((spread - prior) * vectors[columns]).T
            yield prior * unit_columns(size, columns) + change

    def probed_columns() -> Iterator[FloatArray]:
        random = np.random.default_rng(0)
        rough = system if spectrum.exact else _in_single_precision(weighted) @ problem.prior
        for part in track(parts := chunks(probes, COLUMNS_AT_ONCE), "Probing errors", len(parts)):
            width = part.stop - part.start
            truth = random_signs(random, (size, width)).astype(float)
            pushed = system.rmatmat(random_signs(random, (system.shape[0], width)))
            # The same solve gives the error of a noisy recovery and, from its part that the prior
            # causes, a probe of the resolution matrix.
            from_prior, done = _solve_columns(rough, spectrum, weight, truth)
            from_noise, also_done = _solve_columns(rough, spectrum, weight, pushed)
            troubles.append(not (done and also_done))
            back = weighted.rmatmat(rough.matmat(from_prior))
            resolution[:] += np.sum((problem.prior @ truth) * back, axis=1) / probes
            yield np.hstack([prior * weight**2 * from_prior, noise * from_noise]) / np.sqrt(probes)

    if method == "none":
        resolution[:] = np.nan
        columns = iter([np.full((size, 1), np.nan)])
    elif method == "probed":
        columns = probed_columns()
    else:
        if (solution.pick_weights < 1).any():
            spectrum = spectrum_of(system, problem.groups)
        if not spectrum.exact:
            raise InputError(
                f"exact errors are limited to {EXACT_SIZE} patterns or picks, and this has "
                f'{size} patterns. Set method = "probed" in [errors].'
            )
        columns = exact_columns(spectrum.vectors)
    gatherer = Gatherer(problem.prior, 2 * probes if method == "probed" else size)
    columns = columns if method == "none" else gatherer.passing(columns)
    posterior = _spread(problem.prior, columns, projections)
    trouble = "The probes did not converge, so the errors are too small." * any(troubles)
    before = _spread(problem.prior, _prior_columns(size, prior), projections)
    found = posterior, before, resolution, spectrum, method, trouble
    return Appraisal(solution, projections, *found, factor=gatherer.factor())


def _in_single_precision(operator: Operator) -> Operator:
    def forward(columns: FloatArray) -> FloatArray:
        return np.asarray(operator.matmat(columns.astype(np.float32)))

    return LinearOperator(
        operator.shape, operator.matvec, operator.rmatvec, forward, float, operator.rmatmat
    )


def responses(solution: Solution, delays_s: FloatArray) -> FloatArray:
    """Return the models that the solver makes of each column of delays, with its weights fixed."""
    system = solution.problem.system(solution.pick_weights)

    def of_some(columns: FloatArray) -> FloatArray:
        pushed = system.rmatmat(solution.whitening.matmat(columns))
        return np.asarray(solution.problem.prior @ _solved(solution, pushed))

    return by_columns(of_some, delays_s)


def prior_shares(solution: Solution, readings: FloatArray) -> FloatArray:
    """Return the part of each reading's error that comes from what the picks cannot see."""
    unseen = _solved(solution, solution.problem.prior.rmatmat(readings.T))
    return np.asarray(solution.prior_scale * solution.weight**2 * np.linalg.norm(unseen, axis=0))


def _solved(solution: Solution, right: FloatArray) -> FloatArray:
    problem = solution.problem
    system, tolerance = problem.system(solution.pick_weights), 1e-6
    if not solution.spectrum.exact:
        system = _in_single_precision(solution.whitening @ problem.kernel) @ problem.prior
        tolerance = _PROBE_TOLERANCE
    return _solve_columns(system, solution.spectrum, solution.weight, right, tolerance)[0]


def _prior_columns(size: int, scale: float) -> Iterator[FloatArray]:
    if size > 2 * EXACT_SIZE:
        random = np.random.default_rng(0)
        for _ in range(8):
            yield scale * random_signs(random, (size, 64)) / np.sqrt(8 * 64)
    else:
        yield from (scale * unit_columns(size, part) for part in chunks(size, 4 * COLUMNS_AT_ONCE))


def _spread(prior: Operator, columns: Iterator[FloatArray], projections: Projections) -> Spread:
    """Return the spread of projections, given the columns of a factor of z's covariance."""
    to_maps, to_means = projections.to_maps, projections.to_means
    variance, covariance = np.zeros(to_maps.shape[0]), np.zeros((len(to_means), len(to_means)))
    for latent in columns:
        models = prior @ latent
        cells, patterns = to_maps @ models, to_means @ models
        variance += np.einsum("ij,ij->i", cells, cells)
        covariance += patterns @ patterns.T
    return Spread(np.sqrt(variance), covariance)


def _solve_columns(
    system: Operator,
    spectrum: Spectrum,
    weight: float,
    right: FloatArray,
    tolerance: float = _PROBE_TOLERANCE,
) -> tuple[FloatArray, bool]:
    """Solve (B'B + weight²) x = right for all columns at once, by conjugate gradients.

    SciPy's solvers take one column at a time, and a block of 64 costs about six of those.
    """
    answer, residual = np.zeros_like(right), right.copy()
    direction = spectrum.power(weight, -1, residual)
    energy = np.sum(residual * direction, axis=0)
    gained = np.zeros(right.shape[1])
    for _ in range(_MOST_PROBE_ITERATIONS):
        image = system.rmatmat(system.matmat(direction)) + weight**2 * direction
        step = energy / np.sum(direction * image, axis=0).clip(1e-300)
        answer += step * direction
        residual -= step * image
        gained += step * energy
        scaled = spectrum.power(weight, -1, residual)
        previous, energy = energy, np.sum(residual * scaled, axis=0)
        if (energy <= tolerance**2 * gained).all():
            return answer, True
        direction = scaled + energy / previous.clip(1e-300) * direction
    return answer, False
