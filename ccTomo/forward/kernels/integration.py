"""R for weighted sums of rays: the time that each ray spends in each function of a basis."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
from scipy import sparse

from ccTomo.base.arrays import FloatArray, SparseMatrix, chunks, require, take
from ccTomo.base.errors import InputError
from ccTomo.base.limits import check_memory
from ccTomo.base.parallel import spread
from ccTomo.earth.harmonics import recurrence
from ccTomo.earth.radial import Earth, ground_radius_km
from ccTomo.forward.bases.blocks import Block, axis_vector
from ccTomo.forward.bases.cells import STEP_KM, Cells, cell_rows
from ccTomo.forward.bases.harmonics import Harmonics
from ccTomo.forward.bases.voxels import Voxels, bands_of
from ccTomo.forward.kernels.fresnel_rows import fresnel_rows, rings
from ccTomo.forward.kernels.products import stack_rows
from ccTomo.forward.kernels.ray_rows import harmonic_rows, voxel_rows
from ccTomo.forward.rays.bundle import Rays
from ccTomo.forward.rays.layers import segments_of
from ccTomo.forward.rays.paths import LENGTH, TIME, batch_of, is_ever_wanted, make_tracer

_RAYS_PER_TASK = 256
_MANY_ENTRIES = 1e7
_FRESNEL_STEP_KM = 80.0


@dataclass(frozen=True)
class RaySums:
    """Times that are `weights @ rays.time_s`, each with the period that it was measured at."""

    earth: Earth
    rays: Rays
    weights: SparseMatrix
    period_s: FloatArray


def ray_rows(
    sums: RaySums,
    block: Block,
    unit: str = "s",
    period_s: FloatArray | None = None,
    compact: bool = False,
    below: Sequence[SparseMatrix] = (),
) -> SparseMatrix:
    """Return a row for each ray, and then those `below`; at finite frequency if given periods.

    If `compact`, a large R is kept in single precision, which is far finer than any solve of it.
    """
    rays, periods = sums.rays, np.zeros(len(sums.rays))
    if period_s is not None:
        problem = "period_s is {}. A finite-frequency kernel needs one above 0."
        require((period_s > 0) & np.isfinite(period_s), period_s, problem)
        # A ray that picks of several periods share takes their mean.
        uses = abs(sums.weights)
        periods = (period_s @ uses) / uses.sum(axis=0)
    size = _RAYS_PER_TASK if period_s is None else _RAYS_PER_TASK // 16
    tasks = [(take(rays, rows), periods[rows]) for rows in chunks(len(rays), size)]
    build = _RowBuilder(sums, block, unit, period_s is not None)
    entries = 0.0
    if len(tasks) > 16:
        some = np.linspace(0, len(rays) - 1, 16).astype(int)
        entries = build((take(rays, some), periods[some])).nnz / 16 * len(rays)
        check_memory(12 * entries, "the kernel", "Use a coarser basis.")
    parts = chain(spread(build, tasks, "Integrating rays"), below)
    dtype = np.float32 if compact and entries > _MANY_ENTRIES else float
    return stack_rows(parts, block.basis.size, entries, dtype)


class _RowBuilder:
    """Makes one block's rows of some rays, given their periods. It can go to another process."""

    def __init__(self, sums: RaySums, block: Block, unit: str, finite_frequency: bool) -> None:
        self.block, self.column = block, TIME if unit == "s" else LENGTH
        self.regions_km: FloatArray | None = None
        earth, basis, radii = sums.earth, block.basis, block.basis.radii_km
        if isinstance(basis, Cells):
            if finite_frequency:
                raise InputError("period_s needs Voxels or Harmonics: Cells have only ray kernels.")
            steps = {"step_km": STEP_KM}
        elif not finite_frequency:
            # Cell edges are found exactly, so pieces need only be short enough to be near straight.
            step_deg = min(2.0, 15 / (basis.degree + 1)) if isinstance(basis, Harmonics) else 5.0
            steps = {"step_deg": step_deg}
        else:
            # A ray that misses the block still reaches it from anywhere in the same region.
            ends = np.unique([0, earth.icb_radius_km, earth.cmb_radius_km, ground_radius_km(earth)])
            low, high = ends[ends <= radii[0]].max(), ends[ends >= min(radii[-1], ends[-1])].min()
            self.regions_km, radii = ends, np.union1d(radii, [low, high])
            steps = {"step_km": _FRESNEL_STEP_KM, "step_deg": 15}
        self.tracer = make_tracer(earth, sums.rays.phases, radii, segments_of(block.wave), **steps)

    def __call__(self, task: tuple[Rays, FloatArray]) -> SparseMatrix:
        """Return one row for each ray."""
        rays, period_s = task
        tracer, basis = self.tracer, self.block.basis
        if not is_ever_wanted(tracer):
            return sparse.csr_array((len(rays), basis.size))
        summed = self.column, self.block.cos_power, axis_vector(self.block)
        if isinstance(basis, Cells):
            return cell_rows(basis, tracer, rays, *summed)
        batch, radii = batch_of(rays), basis.radii_km
        factors = recurrence(basis.degree if isinstance(basis, Harmonics) else -1)
        bands = bands_of(basis if isinstance(basis, Voxels) else Voxels(radii))
        if self.regions_km is not None:
            cell_km = radii[-1] * np.sqrt(4 * np.pi / basis.lateral_size)
            # Zones are sampled twice across a cell, within bounds on the cost and the noise.
            spacing = float(np.clip(min(cell_km, np.diff(radii).min() * 2) / 2, 100, 400))
            grid = self.regions_km, radii, bands, factors, spacing
            values, columns, starts = fresnel_rows(tracer, batch, period_s, rings(), *grid, *summed)
        elif isinstance(basis, Harmonics):
            return sparse.csr_array(harmonic_rows(tracer, batch, radii, factors, *summed))
        else:
            values, columns, starts = voxel_rows(tracer, batch, radii, bands, *summed)
        return sparse.csr_array((values, columns, starts.astype(np.int32)), (len(rays), basis.size))
