"""Boundaries, density and Q, which are solved for alongside the speeds.

A planet's mass and moment of inertia depend on these alone, so they are taken into their prior.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ccTomo.base.arrays import FloatArray, as_floats
from ccTomo.base.errors import InputError
from ccTomo.data.sets import DataSet
from ccTomo.earth.radial import REGIONS, Earth, has_inner_core
from ccTomo.earth.structure import (
    BOUNDARY_NAMES,
    QUANTITIES,
    RADIUS,
    Quantity,
    boundary_km,
    doubtful_boundaries,
    mass_and_inertia,
    with_structure,
)
from ccTomo.inverse.nuisance import Nuisance, gaussian_of, log_gain
from ccTomo.inverse.result import RESOLVED_BELOW
from ccTomo.inverse.solver import Solution
from ccTomo.inverse.summary.error_budget import Leak
from ccTomo.inverse.summary.schema import Boundary, LayerProperty
from ccTomo.inverse.unknowns import Unknowns, quantity_priors

STRUCTURE = "structure"
# A mass or a moment of inertia this many errors from what the prior allows is in a wrong unit.
_WILD_ERRORS = 10
# The step of a difference, as a share of the prior.
_STEP = 1e-3


@dataclass(frozen=True)
class Structure:
    """The change of QUANTITIES is `mean + factor @ z`, before the windows and with z of unit size.

    `prior` is each one's size before mass and inertia too, and is 0 for those that are fixed.
    """

    prior: FloatArray
    mean: FloatArray
    factor: FloatArray

    def delays_of(self, data: DataSet) -> FloatArray:
        """Return the delays of some data by each element of z."""
        kernel = data.structure_kernel()
        if len(unknown := np.flatnonzero(np.isnan(kernel).any(axis=0) & (self.prior > 0))):
            of, kind = QUANTITIES[unknown[0]]
            raise InputError(
                f"the {kind} of the {of} cannot be solved for with {data.kind}. Leave those data "
                'out, and use methods = ["correlogram"].'
            )
        return np.asarray(np.nan_to_num(kernel) @ self.factor)


def structure_of(
    earth: Earth, unknowns: Sequence[Unknowns], has_windows: bool, **bulk: object
) -> Structure | None:
    """Return what is to be solved for, if anything. `bulk` has `mass_kg` and `inertia_factor`."""
    priors = quantity_priors(earth, unknowns)
    if has_windows:
        priors = {
            Quantity(name, RADIUS): km for name, km in doubtful_boundaries(earth).items()
        } | priors
    measured = np.array([_value_and_error(name, given) for name, given in bulk.items()])
    is_given = np.isfinite(measured[:, 0])
    if is_given.any():
        # With a density held fixed, the mass would give a false radius.
        layers = [each for each in REGIONS if np.ptp(earth.radii_km(each)) > 0]
        layers = [each for each in layers if each != "inner-core" or has_inner_core(earth)]
        priors = {
            Quantity(each, "density"): Unknowns.prior_std_percent / 100 for each in layers
        } | priors
    if not priors:
        return None
    prior = np.array([priors.get(each, 0.0) for each in QUANTITIES])
    mean, factor = np.zeros(len(prior)), np.diag(prior)[:, prior > 0]
    if not is_given.any():
        return Structure(prior, mean, factor)

    def predicted(change: FloatArray) -> FloatArray:
        in_errors = mass_and_inertia(with_structure(earth, change)) / measured[:, 1]
        return np.asarray(in_errors[is_given])

    values = (measured[:, 0] / measured[:, 1])[is_given]
    for step in range(3):
        slopes = np.transpose(
            [(predicted(mean + _STEP * each) - predicted(mean)) / _STEP for each in factor.T]
        )
        left = values - predicted(mean) + slopes @ np.linalg.lstsq(factor, mean)[0]
        spread = slopes @ slopes.T + np.eye(len(slopes))
        if not step and not (np.abs(left) < _WILD_ERRORS * np.sqrt(np.diag(spread))).all():
            raise InputError(
                "{} has a mass of {:.5g} kg and an inertia factor of {:.4f}, too far from "
                "mass_kg or inertia_factor. Check their units, and its densities.".format(
                    earth.name, *mass_and_inertia(earth)
                )
            )
        mean = factor @ slopes.T @ np.linalg.solve(spread, left)
    _, sizes, directions = np.linalg.svd(slopes)
    shrinking = 1 / np.hypot(1, np.pad(sizes, (0, len(directions) - len(sizes))))
    return Structure(prior, mean, factor @ directions.T * shrinking)


def _value_and_error(name: str, given: object) -> FloatArray:
    if given is None:
        return np.full(2, np.nan)
    numbers = as_floats(given, name)  # type: ignore[arg-type]
    if numbers.shape != (2,) or not 0 < numbers[1] < numbers[0] < np.inf:
        raise InputError(f"{name} is {given!r:.60}. Give a value and its error, both above 0.")
    return numbers


@dataclass(frozen=True)
class Findings:
    """The summary's entries, what must be added to the log of the evidence, and notes."""

    boundaries: dict[str, Boundary]
    properties: list[LayerProperty]
    log_evidence_gain: float
    notes: list[str]


def appraise_structure(
    earth: Earth, structure: Structure, delays_s: FloatArray, solution: Solution, leak: Leak | None
) -> Findings:
    """Return each quantity with its error, given the delays by the prior's columns."""
    rest = Nuisance(
        solution, leak, np.ones(len(solution.latent), dtype=bool), "boundary or property"
    )
    curvature, pull, counted = gaussian_of(rest, delays_s, solution.problem.data_s, 1.0)
    covariance = np.linalg.inv(curvature + np.eye(len(pull)))
    best = structure.mean + structure.factor @ covariance @ pull
    std = np.sqrt(np.diag(structure.factor @ covariance @ structure.factor.T))
    found = Findings({}, [], float(log_gain(curvature, pull)) - counted, [])
    for at in np.flatnonzero(structure.prior):
        (name, kind), (change, error, prior) = (
            QUANTITIES[at],
            (float(e[at]) for e in (best, std, structure.prior)),
        )
        is_resolved = error < RESOLVED_BELOW * prior
        if kind == RADIUS:
            reference_km, what = boundary_km(earth, name), f"radius of the {BOUNDARY_NAMES[name]}"
            found.boundaries[name] = Boundary(
                radius_km=reference_km + change,
                std_km=error,
                reference_km=reference_km,
                prior_std_km=prior,
                resolved=is_resolved,
            )
        else:
            what = f"{'Q' if kind == 'q' else kind} of the {name}"
            found.properties.append(
                LayerProperty(
                    layer=name,
                    property=kind,
                    percent=100 * float(np.expm1(change) if kind == "q" else change),
                    std_percent=100 * error,
                    prior_std_percent=100 * prior,
                    resolved=is_resolved,
                )
            )
        if not is_resolved:
            found.notes.append(f"The {what} is unresolved: it is mostly the prior's.")
    return found


def change_in(boundaries: dict[str, Boundary], properties: Sequence[LayerProperty]) -> FloatArray:
    """Return the change of QUANTITIES that a summary states."""
    stated = {
        Quantity(name, RADIUS): e["radius_km"] - e["reference_km"] for name, e in boundaries.items()
    }
    for each in properties:
        share = each["percent"] / 100
        stated[Quantity(each["layer"], each["property"])] = (
            np.log1p(share) if each["property"] == "q" else share
        )
    return np.array([stated.get(each, 0.0) for each in QUANTITIES])
