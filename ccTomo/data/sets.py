"""What a kind of data offers to an inversion. docs/code.md shows how to add one."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import singledispatch
from typing import Any, Protocol

import numpy as np

from ccTomo.base.arrays import (
    AnyArray,
    BoolArray,
    FloatArray,
    IntArray,
    Operator,
    SparseMatrix,
    TextArray,
)
from ccTomo.base.errors import InputError
from ccTomo.data.noise import Noise
from ccTomo.data.settings import Forward
from ccTomo.earth.fields import Field
from ccTomo.earth.radial import Earth
from ccTomo.earth.structure import QUANTITIES
from ccTomo.forward.bases.blocks import Block
from ccTomo.forward.rays.corrections import Corrections


@dataclass(frozen=True)
class Setting:
    """What data are predicted in. A model is the fractional slowness change on `blocks`."""

    earth: Earth
    blocks: tuple[Block, ...]
    corrections: Corrections = field(default_factory=Corrections)
    forward: Forward = field(default_factory=Forward)
    start: Sequence[Field] = ()
    event_terms: bool | float | None = None
    station_terms: bool | float | None = None
    # The change of boundaries and density that the planet's mass and inertia ask for.
    structure: FloatArray | None = None


@dataclass(frozen=True)
class Linearised:
    """A data set about one model: a step from there leaves `residual_s - operator @ step`.

    A row with a finite `cycle_s` may be wrong by a whole cycle of that length. `bending_s` is what
    curved paths add to the prediction. `counts` go in the summary.
    """

    residual_s: FloatArray
    operator: Operator
    noise: Noise
    cycle_s: FloatArray | float = np.inf
    bending_s: FloatArray | None = None
    counts: Mapping[str, int] = field(default_factory=dict)
    notes: Sequence[str] = ()


@dataclass(frozen=True)
class Geometry:
    """Each row's event, and the places of all stations, in geographic degrees."""

    event: TextArray
    event_lat: FloatArray
    event_lon: FloatArray
    event_depth_km: FloatArray
    station_lat: FloatArray
    station_lon: FloatArray


class Findings(Protocol):
    """What a data set has to say of its own fit."""

    def summary(self) -> dict[str, Any]:
        """Return its part of `summary["data"]`."""

    def tables(self) -> dict[str, dict[str, AnyArray]]:
        """Return the columns of its files, by the stems of their names."""


class Relinearising(ABC):
    """All that the Gauss-Newton loop needs of data."""

    # Steps taken unless the user sets a count. Data that are linear in the model need one.
    most_steps = 1
    # Whether steps may turn back on themselves, and should then be shortened.
    may_swing = False

    @abstractmethod
    def linearise(self, model: FloatArray) -> Linearised:
        """Return the residuals, their operator and their errors about a model."""

    def has_settled(self, moved_s: FloatArray, scatter_s: FloatArray) -> bool:
        """Whether the last linearisation still serves once the predictions have moved so far."""
        return True


class DataSet(Relinearising):
    """Rows of data of one kind. The loop, the appraisal and the report see no more than this.

    `fit` holds columns of residuals.csv: `residual_before_s`, after whatever explains it.
    `sigma_s` is each row's stated error.
    """

    kind: str
    fit: dict[str, FloatArray]
    sigma_s: FloatArray
    # Whether the data can tell the radial layers apart, so that all are solved for alongside.
    separates_layers = False
    # Whether they come from the same coda as such data, and must not count twice for those layers.
    repeats_radial = False
    # Whether `reference_operator` shows what lateral structure does to them.
    feels_lateral = False
    # None for rows that belong to no one event.
    geometry: Geometry | None = None

    @abstractmethod
    def reference_operator(self, blocks: tuple[Block, ...]) -> Operator:
        """Return the change of the predictions with any blocks, in the reference model."""

    def coverage(self, block: Block) -> FloatArray:
        """Return how much the data feel each cell of a block, in s. It is 0 where they do not."""
        operator = self.reference_operator((block,))
        return np.asarray(abs(operator.rmatvec(np.ones(operator.shape[0]))))

    def product_cost(self) -> float:
        """Return about how many numbers one product with the operator touches."""
        return float(len(self.sigma_s))

    def axis_angles_deg(self) -> FloatArray:
        """Return the range of angles between the paths through the core and the spin axis."""
        return np.array([0.0, 90.0])

    def event_times_s(self) -> FloatArray:
        """Return when each row's event happened, in seconds since 1970."""
        raise InputError(
            f"after cannot be used with {self.kind}, whose rows belong to no one event. Invert "
            "each span of time on its own, by start and end in [select]."
        )

    def structure_kernel(self) -> FloatArray:
        """Return `[row, quantity]`: the change with boundaries, density and Q; NaN if unknown."""
        return np.full((len(self.sigma_s) or 1, len(QUANTITIES)), np.nan)

    def converts_waves(self) -> BoolArray:
        """Return which rows hold P waves, which convert to S at the surface."""
        return np.ones(len(self.sigma_s), dtype=bool)

    def caveats(self) -> list[str]:
        """Return what the user must be told of these data."""
        return []

    def findings(self) -> "Findings | None":
        """Return any account of the fit that rows of residuals do not give."""
        return None


@dataclass(frozen=True)
class Quadratic:
    """A misfit, half of chi-squared, near one model. Its arrays are on a data set's `features`.

    It falls at the rate `pull`. `rows` are random, and their squares sum on average to its
    curvature. A step whose product with them has a square over `reach` is no longer linear. The
    misfit is the same function for as long as `epoch` is the same. The squares of `scatter` sum to
    the covariance of the pull, as far as parts of the data disagree.
    """

    pull: FloatArray
    rows: FloatArray
    scatter: FloatArray
    reach: float
    epoch: int
    status: str


class Simulated(DataSet):
    """Data so many, and so costly, that they offer only products. They have no rows to report.

    `features` takes a model to the few numbers that they feel. `alongside` has further unknowns of
    their own, each as a matrix from unit variables to those numbers.
    """

    features: SparseMatrix
    alongside: Mapping[str, SparseMatrix]
    store: "Store | None" = None
    separates_layers = True

    @abstractmethod
    def expand(self, features: FloatArray, rows: int) -> Quadratic:
        """Return the misfit near some features, with about so many rows once they have piled up."""

    @abstractmethod
    def goes_on(self, distance: float) -> bool:
        """Take up more of the data, if it is time, and say whether further steps are wanted.

        `distance` is how far the model still is from the best, in errors, rms.
        """

    @abstractmethod
    def finish(self, features: FloatArray, scales: Mapping[str, float]) -> None:
        """Take note of the answer, and of the factors that were found for the sizes `alongside`."""

    @abstractmethod
    def state(self) -> dict[str, AnyArray]:
        """Return all that has been learnt so far."""

    @abstractmethod
    def digest(self) -> str:
        """Return a checksum of all that the state depends on."""

    @abstractmethod
    def resume(self, state: Mapping[str, AnyArray] | None) -> None:
        """Go on from such a state, or start afresh."""


class Store(Protocol):
    """Keeps the state of a long inversion, so that it can go on after being stopped."""

    def load(self, digest: str) -> bytes | None:
        """Return what was last saved for the inputs of this digest, or None."""

    def save(self, digest: str, content: bytes) -> None:
        """Replace it."""


@dataclass(frozen=True)
class Split:
    """What a user gave, as data sets.

    If that was a `table`, `kept` marks its rows that are used, and `rows` places each row of each
    data set among those.
    """

    sets: Sequence[DataSet]
    notes: Sequence[str] = ()
    table: Mapping[str, AnyArray] = field(default_factory=dict)
    kept: BoolArray | None = None
    rows: Sequence[IntArray] | None = None


@singledispatch
def split(given: object, setting: Setting) -> Split:
    """Return the data sets in what a user gave. Each kind of input registers how."""
    raise InputError(f"picks is {given!r:.60}. Give Picks (from measure or read_picks).")
