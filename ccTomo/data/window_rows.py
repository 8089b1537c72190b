"""What picks of correlogram windows carry in place of rays."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ccTomo.base.arrays import BoolArray, FloatArray, IntArray, SparseMatrix
from ccTomo.base.errors import InputError
from ccTomo.earth.radial import Earth
from ccTomo.earth.structure import QUANTITIES


@dataclass(frozen=True)
class WindowRows:
    """One row for each pick of a table; that of a pick which is no window is empty, or NaN.

    `kernel` is in s for a fractional change of slowness, in the cells between `edges_km`: first P,
    then S. `predicted_s` is the time in the model `earth_name`, whose speeds have the checksum
    `earth_digest`. The columns of `shared` are errors that windows share, as shares of `sigma_s`;
    `shared_id` tells them apart in any table. `ellipticity_s` is NaN where it was not computed.
    `notes` are the caveats of the measurement, which go wherever the windows do. `structure` is
    the kernel of QUANTITIES, which earlier releases did not store.
    """

    earth_name: str
    earth_digest: str
    edges_km: FloatArray
    shared_id: IntArray
    kernel: SparseMatrix
    shared: SparseMatrix
    predicted_s: FloatArray
    ellipticity_s: FloatArray
    notes: tuple[str, ...] = ()
    structure: FloatArray | None = None

    @property
    def is_window(self) -> BoolArray:
        """Which picks are windows."""
        return np.isfinite(self.predicted_s)

    def of_wave(self, wave: str) -> SparseMatrix:
        """Return the kernel of "P" or "S"."""
        cells = len(self.edges_km) - 1
        return self.kernel[:, cells:] if wave == "S" else self.kernel[:, :cells]

    def select(self, index: IntArray) -> "WindowRows | None":
        """Return some rows, or None if no window is among them."""
        if not self.is_window[index].any():
            return None
        names = ["kernel", "shared", "predicted_s", "ellipticity_s"]
        names += ["structure"] * (self.structure is not None)
        return replace(self, **{name: getattr(self, name)[index] for name in names})

    def check_model(self, earth: Earth) -> None:
        """Refuse any model but the one that the windows were measured against."""
        if speeds_digest(earth) != self.earth_digest:
            raise InputError(
                f"the windows were measured against {self.earth_name}, and their kernels do not "
                f"hold in this {earth.name}. Use that model, or measure them again."
            )


def speeds_digest(earth: Earth) -> str:
    """Return a checksum of a model's speeds, to a precision that text files keep."""
    columns = np.round(1e4 * np.array([earth.depth_km, earth.vp_km_s, earth.vs_km_s]))
    return hashlib.sha256(columns.astype("<i8").tobytes()).hexdigest()


def join_window_rows(
    tables: Sequence[WindowRows | None], lengths: Sequence[int]
) -> WindowRows | None:
    """Return the rows of tables of these lengths, one after another."""
    from scipy import sparse

    given = [each for each in tables if each]
    if not given:
        return None
    first = given[0]
    if any(each.earth_digest != first.earth_digest for each in given):
        raise InputError(
            "these windows were measured against different models. Measure all in one."
        )
    ids = np.unique(np.concatenate([each.shared_id for each in given]))
    kernel, shared, times = [], [], []
    for each, length in zip(tables, lengths, strict=True):
        if each is None:
            kernel.append(sparse.csr_array((length, first.kernel.shape[1])))
            shared.append(sparse.csr_array((length, len(ids))))
            times.append(np.full((2, length), np.nan))
            continue
        kernel.append(each.kernel)
        shared.append(each.shared @ sparse.csr_array(1.0 * (each.shared_id[:, None] == ids)))
        times.append(np.array([each.predicted_s, each.ellipticity_s]))
    predicted_s, ellipticity_s = np.hstack(times)
    unknown = [np.full((length, len(QUANTITIES)), np.nan) for length in lengths]
    structure = [
        each.structure if each and each.structure is not None else blank
        for each, blank in zip(tables, unknown, strict=True)
    ]
    return replace(
        first,
        structure=np.vstack(structure),
        shared_id=ids,
        kernel=sparse.csr_array(sparse.vstack(kernel, format="csr")),
        shared=sparse.csr_array(sparse.vstack(shared, format="csr")),
        predicted_s=predicted_s,
        ellipticity_s=ellipticity_s,
        notes=tuple(dict.fromkeys(note for each in given for note in each.notes)),
    )
