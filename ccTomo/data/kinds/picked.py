"""What the kinds of data that come as picks have in common."""

from functools import cached_property

import numpy as np

from ccTomo.base.arrays import FloatArray, Operator
from ccTomo.data.kernel import Kernel, TracedPicks, coverage, entry_count, integrate
from ccTomo.data.noise import Noise
from ccTomo.data.picks import Kind, is_kind
from ccTomo.data.sets import DataSet, Linearised, Setting
from ccTomo.forward.bases.blocks import Block
from ccTomo.forward.rays.corrections import NAMES


class Picked(DataSet):
    """Picks of one kind, linear in the model unless that kind says otherwise."""

    def __init__(self, traced: TracedPicks, setting: Setting) -> None:
        self.traced, self.setting, self.sigma_s = traced, setting, traced.picks.sigma_s
        self.remarks: list[str] = []
        names = [*NAMES, "start"] if setting.start else NAMES
        corrections = {name: np.zeros(len(self.sigma_s)) for name in names} | self.corrections()
        if setting.structure is not None and setting.structure.any():
            corrections["mass"] = np.nan_to_num(self.structure_kernel()) @ setting.structure
        self.fit = {"predicted_s": traced.predicted_s}
        self.fit |= {f"{name}_s": column for name, column in corrections.items()}
        self.fit["residual_before_s"] = traced.picks.time_s - sum(self.fit.values())

    def corrections(self) -> dict[str, FloatArray]:
        """Return what is added to the predicted times, by name, and put any notes in `remarks`."""
        return {}

    @cached_property
    def noise(self) -> Noise:
        """The errors that do not depend on the model."""
        return Noise(self.sigma_s)

    @cached_property
    def kernel(self) -> Kernel:
        """G of the unknowns in the reference model."""
        period_s = self.traced.period_s if self.setting.forward.finite_frequency else None
        return integrate(self.traced, self.setting.blocks, period_s=period_s, compact=True)

    @property
    def counts(self) -> dict[str, int]:
        """What the summary counts of these picks."""
        windows = int(is_kind(self.traced.picks, Kind.WINDOW).sum())
        return {"rays": len(self.traced.rays), "windows": windows}

    def linearise(self, model: FloatArray) -> Linearised:
        operator = self.kernel.operator
        residual_s = self.fit["residual_before_s"] - operator @ model
        return Linearised(residual_s, operator, self.noise, counts=self.counts)

    def reference_operator(self, blocks: tuple[Block, ...]) -> Operator:
        # The unknowns' own rows may have taken minutes, and are at hand.
        if not self.setting.forward.finite_frequency and set(blocks) <= set(self.setting.blocks):
            rows = [self.kernel._ray_rows[self.setting.blocks.index(each)] for each in blocks]
            return Kernel(self.traced, blocks, rows, "s").operator
        return integrate(self.traced, blocks, compact=True).operator

    def coverage(self, block: Block) -> FloatArray:
        return coverage(self.kernel, block)

    def product_cost(self) -> float:
        return entry_count(self.kernel)
