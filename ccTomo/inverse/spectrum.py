"""The eigenvalues of B'B, where B takes the prior's unit variables to whitened data.

They give the number of patterns that the data resolve at any weight, and the L-curve.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from ccTomo.base.arrays import FloatArray, IntArray, Operator, SparseMatrix, chunks, groups
from ccTomo.base.progress import track

# Up to this size the spectrum is exact; beyond it, it is sampled.
EXACT_SIZE = 5000
COLUMNS_AT_ONCE = 64
_PROBES = 256


@dataclass(frozen=True)
class Spectrum:
    """Eigenvalues, and their vectors as columns. Any other direction has an eigenvalue of 0.

    Unless `exact`, they are those of B'B with the coupling between groups of variables left out.
    """

    values: FloatArray
    vectors: SparseMatrix
    exact: bool

    def resolved(self, weight: float) -> float:
        """Return the trace of the resolution matrix."""
        return float(np.sum(self.values / (self.values + weight**2)))

    def power(self, weight: float, exponent: float, latent: FloatArray) -> FloatArray:
        """Return (B'B + weight²)^exponent times `latent`, or as near as is known."""
        rest = weight ** (2 * exponent)
        gain = (self.values + weight**2) ** exponent - rest
        return np.asarray(rest * latent + self.vectors @ (gain * (self.vectors.T @ latent).T).T)


def spectrum_of(system: Operator, group: IntArray) -> Spectrum:
    """Return the spectrum of B'B. Variables of one `group` are those most strongly coupled."""
    rows, size = system.shape
    if size > EXACT_SIZE and (rows > EXACT_SIZE or rows * size > 2e8):
        return _within_groups(system, group)
    if rows < size:
        dense = _dense(system.T)
        values, left = linalg.eigh(dense.T @ dense, driver="evd")
        keep = values > 1e-12 * values[-1]
        values, vectors = values[keep], dense @ (left[:, keep] / np.sqrt(values[keep]))
    else:
        values, vectors = linalg.eigh(_dense(system.T @ system), driver="evd", overwrite_a=True)
    return Spectrum(values.clip(0), vectors, True)


def random_signs(random: np.random.Generator, shape: tuple[int, ...]) -> FloatArray:
    """Return +1 and -1 at random, which probe a matrix with less scatter than Gaussians do."""
    signs = 2 * random.integers(2, size=shape, dtype=np.int8) - 1
    # Many columns of probes need no more than single precision, and their products are faster so.
    return np.asarray(signs, dtype=np.float32 if len(shape) > 1 else float)


def by_columns(function: Callable[[FloatArray], FloatArray], columns: FloatArray) -> FloatArray:
    """Apply a function to a few columns at a time, since each may fill a row for every ray."""
    parts = chunks(columns.shape[1], COLUMNS_AT_ONCE) or [slice(0)]
    return np.hstack([function(columns[:, part]) for part in parts])


def unit_columns(size: int, columns: slice) -> FloatArray:
    """Return some columns of the identity matrix."""
    return np.eye(size, columns.stop - columns.start, -columns.start)


def _within_groups(system: Operator, group: IntArray) -> Spectrum:
    """Return the spectrum of the diagonal blocks of B'B, which are sampled with random data."""
    random, width = np.random.default_rng(0), COLUMNS_AT_ONCE // 2
    draws = track(range(_PROBES // width), "Sampling the spectrum", _PROBES // width)
    samples = np.hstack(
        [system.rmatmat(random_signs(random, (system.shape[0], width))) for _ in draws]
    )
    members = [rows[part] for rows in groups(group) for part in chunks(len(rows), _PROBES // 4)]
    solved = [np.linalg.eigh(samples[rows] @ samples[rows].T / _PROBES) for rows in members]
    values, vectors = zip(*solved, strict=True)
    blocks = sparse.csr_array(sparse.block_diag(vectors, format="csr"))
    order = np.argsort(np.concatenate(members))
    return Spectrum(np.concatenate(values).clip(0), blocks[order], False)


def _dense(operator: Operator) -> FloatArray:
    size = operator.shape[1]
    out = np.empty(operator.shape, order="F")
    parts = chunks(size, COLUMNS_AT_ONCE)
    for columns in track(parts, "Forming the normal matrix", len(parts)):
        out[:, columns] = operator.matmat(unit_columns(size, columns))
    return out
