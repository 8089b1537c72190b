"""One solution for unknowns of a fixed shape, before it is appraised."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ccTomo.base.arrays import FloatArray
from ccTomo.base.errors import InputError
from ccTomo.data.sets import Simulated
from ccTomo.data.settings import Forward, most_iterations
from ccTomo.earth.radial import Earth
from ccTomo.forward.bases.blocks import Block, fills_shells
from ccTomo.inverse.changes import Change, changes_of
from ccTomo.inverse.descent import Descent
from ccTomo.inverse.given import Given
from ccTomo.inverse.iteration import Iterated, iterate
from ccTomo.inverse.joint import Joint
from ccTomo.inverse.priors import pattern_numbers, prior_operator
from ccTomo.inverse.settings import Solver
from ccTomo.inverse.structure import STRUCTURE, Structure
from ccTomo.inverse.summary.error_budget import Leak, leak_of
from ccTomo.inverse.unknowns import Part, Unknowns, blocks_of, parts_of
from ccTomo.inverse.unsolved import Unsolved, fitted_alongside, unsolved_delays


@dataclass(frozen=True)
class Fitted:
    """The last step, with the terms that were solved for `alongside` the model.

    `scatter` is None unless the data are simulated.
    """

    fitter: "Fitter"
    parts: tuple[Part, ...]
    given: Given
    iterated: Iterated
    unsolved: Unsolved | None
    alongside: dict[str, FloatArray]
    changes: list[Change]
    scatter: FloatArray | None

    @cached_property
    def leak(self) -> Leak | None:
        """The errors from what is not solved for."""
        if self.scatter is not None:
            labels = np.full(self.scatter.shape[1], "bands that disagree", dtype="T")
            return Leak(labels, self.scatter, False)
        if not self.unsolved and not self.fitter.wants_unsolved:
            return None
        earth, blocks = self.fitter.earth, blocks_of(self.parts)
        unsolved = self.unsolved or unsolved_delays(earth, self.given, blocks, layers=True)
        return leak_of(unsolved, self.iterated.solution)


@dataclass(frozen=True)
class Fitter:
    """All of an inversion but its lasting unknowns. `data_on` splits the data for some blocks."""

    earth: Earth
    data_on: Callable[[tuple[Block, ...]], Given]
    later: Sequence[Unknowns]
    forward: Forward
    solver: Solver
    wants_unsolved: bool
    structure: Structure | None = None

    def fit(self, unknowns: Sequence[Unknowns | Block]) -> Fitted:
        """Iterate to the best model."""
        earth, parts = self.earth, parts_of(self.earth, unknowns)
        blocks = blocks_of(parts)
        given = self.data_on(blocks)
        is_simulated = any(isinstance(each, Simulated) for each in given.sets)
        if is_simulated and not all(fills_shells(block.basis) for block in blocks):
            raise InputError(
                "the wavefield's errors need the mean of each shell, which Cells and a regional "
                "grid do not give. Use Harmonics or global Voxels, or build_kernel and a solver of "
                "your own."
            )
        changes = changes_of(earth, given, self.later)
        unsolved, alongside, scatter = None, {}, None
        has_rows = any(len(each.sigma_s) for each in given.sets)
        if has_rows and any(each.separates_layers for each in given.sets):
            unsolved = unsolved_delays(earth, given, blocks, self.wants_unsolved)
            alongside = fitted_alongside(earth, given, unsolved)
        if self.structure:
            alongside[STRUCTURE] = np.vstack([self.structure.delays_of(e) for e in given.sets])
        if changes:
            alongside["change"] = np.hstack([each.delays_s for each in changes])
        joint = Joint(given.members, prior_operator(parts), pattern_numbers(parts), alongside)
        most_steps = most_iterations(self.forward, max(each.most_steps for each in given.sets))
        if is_simulated:
            iterated, parts, scatter = Descent(joint, parts, self.solver).run(most_steps)
        else:
            iterated = iterate(joint, self.solver, most_steps)
        return Fitted(self, parts, given, iterated, unsolved, alongside, changes, scatter)
