"""G(m): Gauss-Newton steps that trace the rays again in the model found so far."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

from ccTomo.base.arguments import check_fields
from ccTomo.base.arrays import BoolArray, FloatArray, Operator, take
from ccTomo.base.errors import InputError
from ccTomo.constituents.picks import is_window, with_stack
from ccTomo.earth.perturbed import scaled_shells
from ccTomo.earth.radial import Earth
from ccTomo.inverse.model import reading
from ccTomo.inverse.solver import Problem, Solution, Solver, solve
from ccTomo.inverse.unknowns import Part
from ccTomo.kernels.blocks import column_slices
from ccTomo.kernels.harmonics import Harmonics
from ccTomo.kernels.kernel import TracedPicks, integrate
from ccTomo.kernels.voxels import Voxels, lateral_centres
from ccTomo.rays.bundle import retrace
from ccTomo.rays.eikonal import bending_delays, import_pykonal

# Iteration ends when no unknown changes by more than this, in percent.
SETTLED_PERCENT = 0.002


class _Unset(int):
    """The default count of iterations, which lets each method choose its own."""


_ONE_UNLESS_NEEDED = _Unset(1)


@dataclass(frozen=True)
class Forward:
    """How times depend on the model.

    `finite_frequency` spreads each ray over its Fresnel zones at its pick's period. With more
    than one of `iterations`, rays are traced again in the model's radial average; `eikonal` adds
    their bending in the 3-D inner core, on a grid of `eikonal_spacing_km`.
    """

    finite_frequency: bool = False
    iterations: int = _ONE_UNLESS_NEEDED
    eikonal: bool = False
    eikonal_spacing_km: float = 60.0

    def __post_init__(self) -> None:
        check_fields(self)
        if not 1 <= self.iterations <= 100 or not 5 <= self.eikonal_spacing_km <= 300:
            raise InputError("iterations is from 1 to 100, and eikonal_spacing_km from 5 to 300.")
        if self.eikonal and self.iterations == 1:
            raise InputError("eikonal acts from the second iteration. Set iterations to 2 or more.")
        if self.eikonal:
            import_pykonal()


def most_iterations(forward: Forward, default: int) -> int:
    """Return the count that was asked for, or else a method's own default."""
    return default if isinstance(forward.iterations, _Unset) else forward.iterations


@dataclass(frozen=True)
class Iterated:
    """The last linear problem and its solution, a record of each step, and notes for the user."""

    problem: Problem
    solution: Solution
    steps: list[dict[str, float]]
    notes: list[str]
    trouble: str


def iterate(
    traced: TracedPicks, parts: Sequence[Part], linear: Problem, solver: Solver, forward: Forward
) -> Iterated:
    """Solve the linear problem, and then up to `forward.iterations` - 1 updated ones."""
    problem, solution = linear, solve(linear, solver)
    change, lost = 100 * float(np.abs(solution.model).max()), 0
    bending: FloatArray = np.zeros(1)
    steps = []
    while True:
        steps.append(
            {
                "rms_s": _rms(solution.residual_s),
                "largest_change_percent": change,
                "rms_bending_s": _rms(bending),
            }
        )
        settled = change < SETTLED_PERCENT or not len(traced.rays)
        if len(steps) == forward.iterations or settled or solution.trouble:
            break
        kernel, offset, bending, lost = _linearised(traced, parts, solution.model, forward)
        if (windows := is_window(traced.picks)).any():
            # Windows were measured in the model that fits them, so their rows stay as they are.
            kernel += aslinearoperator(sparse.diags_array(1.0 * windows)) @ linear.kernel
        problem = replace(linear, kernel=kernel, data_s=linear.data_s - offset - bending)
        previous, solution = solution.model, solve(problem, solver)
        change = 100 * float(np.abs(solution.model - previous).max())
    notes, trouble = [], solution.trouble
    if lost:
        notes.append(f"{lost} rays do not exist in the updated model, and keep their first paths.")
    if len(steps) > 1 and change > max(
        10 * SETTLED_PERCENT, steps[0]["largest_change_percent"] / 10
    ):
        trouble = trouble or (
            "The iterations did not converge: the last still changed the model by "
            f"{change:.2g}%. Raise iterations in [forward]."
        )
    return Iterated(problem, solution, steps, notes, trouble)


def _linearised(
    traced: TracedPicks, parts: Sequence[Part], model: FloatArray, forward: Forward
) -> tuple[Operator, FloatArray, FloatArray, int]:
    """Return G, offset and bending, such that delay = offset + bending + G m near `model`."""
    blocks = tuple(part.block for part in parts)
    radial = _radial_part(parts, model)
    earth, scale = mean_model(traced.earth, parts, model), np.ones(len(model))
    # The new kernel counts changes from the new slowness, and the model from the reference's.
    for block, columns in zip(blocks, column_slices(blocks), strict=True):
        scale[columns] = np.repeat(
            1 / (1 + _profile(parts, radial, block.wave, block.basis.radii_km)),
            block.basis.lateral_size,
        )

    rays, found = retrace(earth, traced.rays)

    def kernel_of(model_earth: Earth, own: BoolArray) -> Operator:
        weights = sparse.csr_array(traced.weights[:, np.flatnonzero(own)])
        picks = with_stack(traced.picks, None)
        some = replace(
            traced, earth=model_earth, picks=picks, rays=take(rays, own), weights=weights
        )
        return integrate(
            some, blocks, period_s=traced.picks.period_s if forward.finite_frequency else None
        ).operator

    kernel = kernel_of(earth, found) @ aslinearoperator(sparse.diags_array(scale))
    offset = traced.weights @ (rays.time_s - traced.rays.time_s) - kernel @ radial
    if not found.all():
        kernel = kernel + kernel_of(traced.earth, ~found)
    bending = np.zeros(len(rays))
    if forward.eikonal and earth.icb_radius_km:
        lateral = (
            (model - radial)
            * scale
            * np.repeat([not b.cos_power for b in blocks], [b.basis.size for b in blocks])
        )

        def slowness_at(lat: FloatArray, lon: FloatArray, radius: FloatArray) -> FloatArray:
            return np.asarray(reading(parts, "P", (lat, lon, radius)) @ lateral)

        bending[found] = bending_delays(
            earth, take(rays, found), slowness_at, forward.eikonal_spacing_km
        )
    return kernel, offset, traced.weights @ bending, int((~found).sum())


def mean_model(earth: Earth, parts: Sequence[Part], model: FloatArray) -> Earth:
    """Return the radial model changed by each isotropic shell's mean."""
    radial = _radial_part(parts, model)
    for wave in sorted({part.block.wave for part in parts}):
        own = [part.block.basis.radii_km for part in parts if part.block.wave == wave]
        edges = np.unique(np.concatenate(own))
        change = _profile(parts, radial, wave, edges)
        if change.min() <= -0.5:
            raise InputError("the model is too far from the reference. Lower prior_std_percent.")
        earth = scaled_shells(earth, wave, edges, 1 / (1 + change))
    return earth


def _radial_part(parts: Sequence[Part], model: FloatArray) -> FloatArray:
    """Return the model with each isotropic shell replaced by its mean, and no anisotropy."""
    radial = np.zeros(len(model))
    for part, columns in zip(parts, column_slices([part.block for part in parts]), strict=True):
        basis = part.block.basis
        shells, out = (
            values[columns].reshape(-1, basis.lateral_size) for values in (model, radial)
        )
        if isinstance(basis, Harmonics) and not part.block.cos_power:
            out[:, 0] = shells[:, 0]
        elif isinstance(basis, Voxels) and not part.block.cos_power:
            out[:] = (shells @ lateral_centres(basis)[1])[:, None]
    return radial


def _profile(
    parts: Sequence[Part], radial: FloatArray, wave: str, edges_km: FloatArray
) -> FloatArray:
    middles = (edges_km[1:] + edges_km[:-1]) / 2
    return np.asarray(reading(parts, wave, (0 * middles, 0 * middles, middles)) @ radial)


def _rms(values: FloatArray) -> float:
    return float(np.sqrt(np.mean(values**2)))
