"""Where a model's error comes from: noise, the prior, and each part that is not solved for."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ccTomo.base.arrays import FloatArray, TextArray, factorise
from ccTomo.inverse.appraisal import Appraisal, Spread, prior_shares, responses
from ccTomo.inverse.evidence import Likeliest, Marginal
from ccTomo.inverse.lateral import PREFIX
from ccTomo.inverse.posterior import with_columns
from ccTomo.inverse.solver import Solution
from ccTomo.inverse.summary.schema import ErrorParts
from ccTomo.inverse.unsolved import Unsolved

FREE_SHAPE = "free shape"
# Lateral structure is drawn at random where its delays, or its leaks, would pass so many numbers.
_MOST_ROWS, _MOST_UNKNOWNS = 20_000, 10_000


@dataclass(frozen=True)
class Leak:
    """The model that each unsolved error of one sigma is mistaken for, as columns.

    If `counted`, the appraisal holds them already, as it does any that are `also` there. If not,
    `delays_s` are what cause them. `sizes` are the factors that the data put on lateral structure.
    """

    labels: TextArray
    models: FloatArray
    counted: bool
    delays_s: FloatArray | None = None
    also: "Leak | None" = None
    sizes: Mapping[str, float] = field(default_factory=dict)
    is_sampled: bool = False
    # What the search for those sizes found, which need not be made again.
    likeliest: Likeliest | None = None

    def by_label(self) -> dict[str, FloatArray]:
        """Return the columns of each label."""
        own = {key: self.models[:, self.labels == key] for key in factorise(self.labels)[0]}
        return (self.also.by_label() if self.also else {}) | own

    def added_to(self, appraisal: Appraisal) -> Appraisal:
        """Return the appraisal with these errors in it."""
        if self.counted:
            return appraisal
        projections, before = appraisal.projections, appraisal.posterior
        few, many = projections.to_means @ self.models, projections.to_maps @ self.models
        std = np.hypot(before.std, np.linalg.norm(many, axis=1))
        radial = np.linalg.norm(many[:, ~np.strings.startswith(self.labels, PREFIX)], axis=1)
        after = Spread(std, before.covariance + few @ few.T)
        factor = None if appraisal.factor is None else with_columns(appraisal.factor, self.models)
        return replace(appraisal, posterior=after, unsolved_std=radial, factor=factor)


def leak_of(unsolved: Unsolved, solution: Solution) -> Leak | None:
    """Return how the unsolved errors leak into a solution, if there are any."""
    radial, lateral = _radial_leak(unsolved, solution), _lateral_leak(unsolved, solution)
    if not radial or not lateral:
        return radial or lateral
    if radial.counted:
        return replace(lateral, also=radial)
    assert lateral.delays_s is not None
    return replace(
        lateral,
        labels=np.concatenate([radial.labels, lateral.labels]),
        models=np.hstack([radial.models, lateral.models]),
        delays_s=np.hstack([unsolved.delays_s, lateral.delays_s]),
    )


def _radial_leak(unsolved: Unsolved, solution: Solution) -> Leak | None:
    if not len(unsolved.labels):
        return None
    models = responses(solution, unsolved.delays_s)
    if unsolved.fitted:
        return Leak(unsolved.labels, max(solution.noise_scale, 1.0) * models, True)
    return Leak(unsolved.labels, models, False, unsolved.delays_s)


def _lateral_leak(unsolved: Unsolved, solution: Solution) -> Leak | None:
    """Return the leak of lateral structure, at the size that the residuals show."""
    rows, unknowns = solution.problem.kernel.shape
    sampled = not solution.spectrum.exact or rows > _MOST_ROWS or unknowns > _MOST_UNKNOWNS
    kinds = unsolved.lateral(sampled) if unsolved.lateral else {}
    if not kinds:
        return None
    names = np.array([*kinds], dtype="T")
    # With a million rows these are the largest arrays, so each is held once.
    fewer = [_fewer(kinds.pop(name)) for name in names.tolist()]
    widths = [each.shape[1] for each in fewer]
    all_delays, ends = np.hstack(fewer), np.cumsum(widths)[:-1]
    del fewer
    all_models = responses(solution, all_delays)
    delays, models = np.hsplit(all_delays, ends), np.hsplit(all_models, ends)
    likeliest = None
    if sampled:
        sizes = np.array(
            [_largest_size(solution, *each) for each in zip(delays, models, strict=True)]
        )
    else:
        radial = [] if unsolved.fitted else [unsolved.delays_s]
        likeliest = Marginal(solution, radial, delays).likeliest()
        sizes = likeliest.sizes
    labels, factors = np.repeat(names, widths), np.repeat(sizes, widths)
    found = dict(zip(names.tolist(), sizes.tolist(), strict=True))
    all_delays *= factors
    scaled = factors * all_models, False, all_delays
    return Leak(labels, *scaled, sizes=found, is_sampled=sampled, likeliest=likeliest)


def _fewer(delays_s: FloatArray) -> FloatArray:
    """Return as few columns as give the same covariance, but for a millionth of it."""
    values, vectors = np.linalg.eigh(delays_s.T @ delays_s)
    return np.asarray(delays_s @ vectors[:, np.cumsum(values) > 1e-6 * values.sum()])


def _largest_size(solution: Solution, delays_s: FloatArray, models: FloatArray) -> float:
    """Return 1, or less if structure of its usual size would leave larger residuals than are."""
    left = solution.whitening.matmat(delays_s - solution.problem.kernel.matmat(models))
    seen = np.linalg.norm(solution.whitening @ solution.residual_s)
    return float(np.clip(seen / max(float(np.linalg.norm(left)), 1e-30), 1e-6, 1))


def error_budget(
    appraisal: Appraisal, leak: Leak | None, by_shapes: FloatArray | None = None
) -> list[ErrorParts]:
    """Return the parts, in percent, whose squares sum to the error of each mean and anisotropy.

    `by_shapes` has columns of the errors that free shapes give the means.
    """
    if appraisal.method == "none":
        return []
    projections = appraisal.projections
    unit = np.eye(len(projections.to_means))
    names = [f"mean {projections.parts[at].label}" for at in projections.patterns]
    chosen = [unit[rows.start] for rows in projections.patterns.values()]
    for number, (_, rows) in enumerate(projections.regions, start=1):
        names.append("anisotropy" + f" {number}" * (len(projections.regions) > 1))
        chosen.append(unit[rows.stop - 1] - unit[rows.start])
    rows_read = np.array(chosen) @ projections.to_means
    from_prior = prior_shares(appraisal.solution, rows_read)
    leaks = leak.by_label() if leak else {}
    budget: list[ErrorParts] = []
    for name, pick, reading, prior in zip(names, chosen, rows_read, from_prior, strict=True):
        total = float(np.sqrt(pick @ appraisal.posterior.covariance @ pick))
        unsolved = {label: float(np.linalg.norm(reading @ each)) for label, each in leaks.items()}
        if by_shapes is not None:
            unsolved[FREE_SHAPE] = float(np.linalg.norm(pick @ by_shapes))
        noise = np.sqrt(max(total**2 - prior**2 - sum(v**2 for v in unsolved.values()), 0))
        budget.append(
            {
                "of": name,
                "total_percent": 100 * total,
                "noise_percent": 100 * float(noise),
                "prior_percent": 100 * float(prior),
                "unsolved_percent": {label: 100 * value for label, value in unsolved.items()},
            }
        )
    return budget
