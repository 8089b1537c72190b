"""The lateral structure that an inversion does not solve for, as delays of its data.

Each kind is a random field of about the size that published models have. Whatever part of it the
unknowns can hold is theirs, and is taken out.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from ccTomo.base.arrays import FloatArray
from ccTomo.base.calibrated import LATERAL, UNCHECKED
from ccTomo.earth import sphere
from ccTomo.earth.crust import Crust
from ccTomo.earth.fields import direction_weight
from ccTomo.earth.harmonics import falling_sizes, harmonics_at
from ccTomo.earth.radial import Earth
from ccTomo.earth.uncertainty import CRUST, LID_SHARE, shares_of_cells
from ccTomo.forward.bases.blocks import Block
from ccTomo.forward.bases.harmonics import Harmonics
from ccTomo.forward.rays.corrections import Corrections
from ccTomo.inverse.given import Given
from ccTomo.inverse.spectrum import by_columns

PREFIX = "lateral "
# Random fields stand for all patterns of a kind in a large problem, and give its error to 14%.
DRAWS = 24
_LEAST_POINTS, _MOST_POINTS = 1500, 40_000


@dataclass(frozen=True)
class Structure:
    """One kind: columns of `patterns` are independent fields on a block of harmonics."""

    label: str
    block: Block
    patterns: FloatArray


def lateral_delays(
    earth: Earth, given: Given, blocks: Sequence[Block], sampled: bool
) -> dict[str, FloatArray]:
    """Return `[row, pattern]` for each kind that the data feel; a few draws of it if `sampled`."""
    feeling = [at for at, each in enumerate(given.sets) if each.feels_lateral]
    found: dict[str, FloatArray] = {}
    for kind in _structures(earth) if feeling else ():
        if sampled and (count := kind.patterns.shape[1]) > DRAWS:
            mixing = np.random.default_rng(0).normal(size=(count, DRAWS)) / np.sqrt(DRAWS)
            kind = replace(kind, patterns=kind.patterns @ mixing)
        like = (kind.block.wave, kind.block.cos_power)
        solved = [each for each in blocks if (each.wave, each.cos_power) == like]
        # Anisotropy is taken to be about the axis that the user solves for.
        own = replace(solved[0], basis=kind.block.basis) if solved else kind.block
        parts = [(own, kind.patterns), *((b, -held) for b, held in _held_by(solved, kind))]
        delays = np.zeros((given.rows[-1].stop, kind.patterns.shape[1]))
        for at in feeling:
            member = given.members[at]
            if share := _left_by(given.corrections[member.name], kind):
                delays[given.rows[at]] = share * sum(_delays(given, at, *part) for part in parts)
        felt = np.abs(delays).max(axis=0, initial=0) > 1e-6
        if felt.any():
            label = PREFIX + kind.label
            found[label] = np.hstack([found.get(label, delays[:, :0]), delays[:, felt]])
    return found


def _structures(earth: Earth) -> Iterator[Structure]:
    low, high = earth.radii_km("mantle")
    shells = low + (high - low) * np.array(LATERAL.mantle_edges)
    for wave, ratio in (("P", 1.0), ("S", LATERAL.s_over_p)):
        percent = ratio * np.array(LATERAL.mantle_percent)
        yield _field(f"mantle {wave}", shells, LATERAL.mantle_degree, percent, wave)
    yield _field(CRUST, [high * (1 - LID_SHARE), high], LATERAL.crust_degree, [LATERAL.lid_percent])
    if core_km := earth.icb_radius_km:
        shells, percent = core_km * np.array([0, 0.6, 0.9, 1]), np.full(3, LATERAL.core_percent)
        yield _field("inner-core P", shells, LATERAL.core_degree, percent)
        varying = _field("anisotropy", [0, core_km], 2, [LATERAL.anisotropy_percent / 2])
        uniform = LATERAL.anisotropy_percent / 100 * np.eye(len(varying.patterns), 1)
        block = replace(varying.block, cos_power=2)
        yield Structure("anisotropy", block, np.hstack([uniform, varying.patterns]))
        yield Structure("anisotropy", replace(block, cos_power=4), uniform)


def _field(
    label: str,
    radii_km: Sequence[float] | FloatArray,
    degree: int,
    percent: Sequence[float] | FloatArray,
    wave: str = "P",
) -> Structure:
    """Return a field with no mean and this rms in each shell. Terms fall as 1 / (degree + 2)."""
    lateral = np.diag(falling_sizes(degree))[:, 1:]
    apart = np.abs(np.subtract.outer(*[np.arange(len(percent))] * 2))
    radial = linalg.cholesky(LATERAL.next_shell**apart, lower=True) * np.c_[percent] / 100
    return Structure(label, Block(Harmonics(radii_km, degree), wave), np.kron(radial, lateral))


def _left_by(corrections: Corrections, kind: Structure) -> float:
    """Return the share of a kind that some corrections leave unknown."""
    if kind.label == CRUST:
        is_mapped = isinstance(corrections.crust, Crust)
        return UNCHECKED.left_by_crustal_map if is_mapped else float(bool(corrections.crust))
    is_modelled = any(f"mantle {each.wave}" == kind.label for each in corrections.mantle)
    return LATERAL.left_by_model if is_modelled else 1.0


def _delays(given: Given, member: int, block: Block, models: FloatArray) -> FloatArray:
    """Return one member's delays. Anisotropy leaves the mean over directions as it is."""
    data = given.sets[member]
    delays = by_columns(data.reference_operator((block,)).matmat, models)
    if block.cos_power:
        isotropic = data.reference_operator((Block(block.basis, block.wave),))
        delays = delays - direction_weight(block.cos_power, None) * isotropic.matmat(models)
    return delays


def _held_by(solved: Sequence[Block], kind: Structure) -> Iterator[tuple[Block, FloatArray]]:
    """Yield blocks with their best fit to the patterns. At each depth the finest one takes them."""
    basis = kind.block.basis
    by_shell = kind.patterns.reshape(-1, basis.lateral_size, kind.patterns.shape[1])
    every = np.concatenate([basis.radii_km, *(each.basis.radii_km for each in solved)])
    edges = np.unique(every.round(6))
    middles, volumes = (edges[1:] + edges[:-1]) / 2, np.diff(edges**3)
    source = shares_of_cells(edges, basis.radii_km)
    waiting = np.ones(len(middles), dtype=bool)
    for block in sorted(solved, key=lambda each: -_cells_a_shell(each)):
        radii = block.basis.radii_km
        own = np.flatnonzero(waiting & (middles > radii[0]) & (middles < radii[-1]))
        waiting[own] = False
        # A radial block holds none of a pattern that has no mean.
        if not source[own].any() or (block.basis.size == len(radii) - 1 and not block.cos_power):
            continue
        held, weight = np.zeros((block.basis.size, by_shell.shape[2])), np.zeros(block.basis.size)
        for at in own:
            terms = np.tensordot(source[at], by_shell, 1)
            sums, area = _sums_on_sphere(block, middles[at], basis.degree, terms)
            held += volumes[at] * sums
            weight += volumes[at] * area
        yield block, held / weight.clip(1e-30)[:, None]


def _cells_a_shell(block: Block) -> int:
    return int(getattr(block.basis, "lateral_size", block.basis.size))


def _sums_on_sphere(
    block: Block, radius_km: float, degree: int, terms: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Return the means over a sphere of each basis function times some fields, and times itself."""
    basis = block.basis
    if isinstance(basis, Harmonics):
        shell = np.eye(len(basis.radii_km) - 1)[np.searchsorted(basis.radii_km, radius_km) - 1]
        shared = np.eye(basis.lateral_size, len(terms)) @ terms
        return np.kron(shell[:, None], shared), np.repeat(shell, basis.lateral_size)
    points = sphere.even_points(
        int(np.clip(4 * _cells_a_shell(block), _LEAST_POINTS, _MOST_POINTS))
    )
    inside = basis.sampling(*sphere.lat_lon(points), np.full(len(points), radius_km)).T
    means = inside @ harmonics_at(degree, points) / len(points)
    return means @ terms, inside.sum(axis=1) / len(points)
