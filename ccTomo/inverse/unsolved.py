"""The radial speeds and the crust that an inversion does not solve for, as delays of its data.

Windows of the correlogram can tell these apart, so with them they are solved for alongside. With
rays alone the answer is left as it is, and its error grows by what they could leak into it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ccTomo.base.arrays import FloatArray, Operator, TextArray
from ccTomo.base.calibrated import UNCHECKED
from ccTomo.base.waves import WAVES
from ccTomo.earth.crust import Crust
from ccTomo.earth.radial import Earth, value_at
from ccTomo.earth.uncertainty import (
    CRUST,
    Uncertain,
    less_shell_means,
    radial_uncertainty,
    shares_of_cells,
)
from ccTomo.forward.bases.blocks import Block
from ccTomo.forward.bases.voxels import Voxels
from ccTomo.inverse.given import Given
from ccTomo.inverse.joint import stacked
from ccTomo.inverse.lateral import lateral_delays

# Radial errors this many times their prior leave data a hundredth of their say in those layers.
_FREE = 10.0


@dataclass(frozen=True)
class Unsolved:
    """`delays_s[pick, error]` for independent errors of one sigma, each with its layer's label.

    If `fitted`, they are solved for as terms of the noise. `lateral` gives the delays of lateral
    structure by its label, in full or as a few draws. That is never solved for.
    """

    labels: TextArray
    delays_s: FloatArray
    fitted: bool
    lateral: Callable[[bool], dict[str, FloatArray]] | None


def unsolved_delays(earth: Earth, given: Given, blocks: Sequence[Block], layers: bool) -> Unsolved:
    """Return the delays by the crust and, with `layers`, by what the blocks leave of the layers."""
    names = {member.name for member in given.members if member.data.separates_layers}
    separating = _by_row(given, [member.name in names for member in given.members])
    fitted = bool(names)
    crusts = [given.corrections[member.name].crust for member in given.members]
    mapped = UNCHECKED.left_by_crustal_map if not fitted else 1
    doubt = _by_row(given, [mapped if isinstance(each, Crust) else each for each in crusts])
    uncertain = radial_uncertainty(earth, bool(doubt.any()))
    shells = _Shells(given, uncertain, blocks)
    labels: list[str] = []
    columns: list[FloatArray] = [np.empty((len(doubt), 0))]
    for each in uncertain:
        patterns = shells.patterns(each)
        if each.layer != CRUST:
            patterns = shells.less_solved(each.wave, patterns) * layers
        delays = shells.delays(each.wave, patterns[:, np.abs(patterns).max(axis=0) > 1e-9])
        if fitted:
            delays *= 1 - _by_row(given, [data.repeats_radial for data in given.sets])[:, None]
        if each.layer == CRUST:
            # Windows feel the globe's mean crust, and data of other names that at their stations.
            mean: FloatArray = delays * (doubt * separating)[:, None]
            if each.wave == "S":
                converts = np.concatenate([data.converts_waves() for data in given.sets])
                steep = np.where(converts[:, None], shells.steep_delays(earth, each), delays)
                mean = _untied(mean, steep * (doubt * separating)[:, None])
            delays = np.hstack([mean, delays * (doubt * (1 - separating))[:, None]])
            delays = delays[:, delays.any(axis=0)]
        labels += [CRUST if each.layer == CRUST else each.label] * delays.shape[1]
        columns.append(delays)
    lateral = partial(lateral_delays, earth, given, blocks) if layers else None
    return Unsolved(np.array(labels, dtype="T"), np.hstack(columns), fitted, lateral)


def fitted_alongside(earth: Earth, given: Given, unsolved: Unsolved) -> dict[str, FloatArray]:
    """Return the terms that are solved for beside the model, where data can tell layers apart.

    Constituents and windows are measured on the same hours of coda, which must not count twice.
    So the first get radial errors so wide that only their lateral differences count.
    """
    terms = {"unsolved layers": unsolved.delays_s}
    repeating = _by_row(given, [each.repeats_radial for each in given.sets])
    if repeating.any():
        uncertain = radial_uncertainty(earth)
        shells = _Shells(given, uncertain, ())
        columns = [shells.delays(each.wave, shells.patterns(each)) for each in uncertain]
        terms["radial freedom"] = _FREE * np.hstack(columns) * repeating[:, None]
    return {name: term for name, term in terms.items() if term.size}


def _untied(delays_s: FloatArray, steep_s: FloatArray) -> FloatArray:
    """Return the crust's delay of S legs, and the rest of what its S speed does, separately.

    The rest is the conversion of P waves, which oceans and layering change as much. If the two were
    one error, P waves would seem to tell the crust's S speed from the mantle's.
    """
    return np.hstack([steep_s, delays_s - steep_s])


def _by_row(given: Given, values: Sequence[float]) -> FloatArray:
    """Return each member's value in each of its rows."""
    return np.repeat(np.array(values, dtype=float), [len(each.sigma_s) for each in given.sets])


class _Shells:
    """The data's kernel on shells fine enough to hold the uncertain layers and the blocks."""

    def __init__(
        self, given: Given, uncertain: Sequence[Uncertain], blocks: Sequence[Block]
    ) -> None:
        self._solved = [block for block in blocks if not block.cos_power]
        radii = [each.radii_km for each in uncertain] + [b.basis.radii_km for b in self._solved]
        self._radii = np.unique(np.concatenate(radii).round(6))
        self._kernels: dict[str, Operator] = {}
        for wave in WAVES:
            shells = (Block(Voxels(self._radii), wave),)
            self._kernels[wave] = stacked([each.reference_operator(shells) for each in given.sets])

    def patterns(self, layer: Uncertain) -> FloatArray:
        return shares_of_cells(self._radii, layer.radii_km) @ layer.patterns

    def delays(self, wave: str, patterns: FloatArray) -> FloatArray:
        kernel = self._kernels[wave]
        return np.asarray(
            kernel.matmat(patterns) if patterns.size else np.empty((kernel.shape[0], 0))
        )

    def steep_delays(self, earth: Earth, crust: Uncertain) -> FloatArray:
        """Return the delays by the crust's errors, were they spread through the whole mantle."""
        middles = (self._radii[1:] + self._radii[:-1]) / 2
        speed = value_at(earth, earth.vs_km_s, earth.radius_km - middles)
        inside = (middles > earth.cmb_radius_km) & (speed > 0)
        time_s = np.divide(np.diff(self._radii), speed, out=np.zeros(len(speed)), where=inside)
        return self.delays("S", np.outer(inside, time_s @ self.patterns(crust) / time_s.sum()))

    def less_solved(self, wave: str, patterns: FloatArray) -> FloatArray:
        own = [block.basis.radii_km for block in self._solved if block.wave == wave]
        return less_shell_means(self._radii, patterns, own)
