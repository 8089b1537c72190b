"""The eigenvalues of B'B, where B takes the prior's unit variables to whitened data.

They give the number of patterns that the data resolve at any weight, and the L-curve.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ccTomo.base.arrays import FloatArray, Operator, chunks
from ccTomo.base.progress import track

# Up to this size the spectrum is exact; beyond it, it is sampled.
EXACT_SIZE = 5000
COLUMNS_AT_ONCE = 64
_LANCZOS_STEPS = 80
_LANCZOS_PROBES = 3


@dataclass(frozen=True)
class Spectrum:
    """Eigenvalues, how many each stands for, and their vectors as columns if they are exact."""

    values: FloatArray
    counts: FloatArray
    vectors: FloatArray | None

    def resolved(self, weight: float) -> float:
        """Return the trace of the resolution matrix."""
        return float(self.counts @ (self.values / (self.values + weight**2)))

    def power(self, weight: float, exponent: float, latent: FloatArray) -> FloatArray:
        """Return (B'B + weight²)^exponent times `latent`, or as near as is known."""
        rest = weight ** (2 * exponent)
        if self.vectors is None:
            return rest * latent
        gain = (self.values + weight**2) ** exponent - rest
        return np.asarray(rest * latent + self.vectors @ (gain * (self.vectors.T @ latent).T).T)


def spectrum_of(system: Operator) -> Spectrum:
    """Return the spectrum of B'B."""
    rows, size = system.shape
    if min(rows, size) > EXACT_SIZE or (rows * size > 4e8 and size > EXACT_SIZE):
        probes = np.random.default_rng(0).choice([-1.0, 1.0], (_LANCZOS_PROBES, size))
        values, counts = np.concatenate([lanczos(system, probe) for probe in probes], axis=1)
        return Spectrum(values, counts / _LANCZOS_PROBES, None)
    if rows < size:
        dense = _dense(system.T)
        values, left = linalg.eigh(dense.T @ dense, driver="evd")
        keep = values > 1e-12 * values[-1]
        values, vectors = values[keep], dense @ (left[:, keep] / np.sqrt(values[keep]))
    else:
        values, vectors = linalg.eigh(_dense(system.T @ system), driver="evd", overwrite_a=True)
    return Spectrum(values.clip(0), np.ones(len(values)), vectors)


def unit_columns(size: int, columns: slice) -> FloatArray:
    """Return some columns of the identity matrix."""
    return np.eye(size, columns.stop - columns.start, -columns.start)


def lanczos(system: Operator, start: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return nodes and weights whose sum of weight f(node) is near start' f(B'B) start."""
    size = float(np.linalg.norm(start))
    basis = [start / (size or 1)]
    diagonal: list[float] = []
    beside: list[float] = []
    for _ in track(range(min(_LANCZOS_STEPS, len(start))), "Sampling the spectrum"):
        vector = system.rmatvec(system.matvec(basis[-1]))
        diagonal.append(float(vector @ basis[-1]))
        for _ in range(2):
            vector = vector - np.array(basis).T @ (np.array(basis) @ vector)
        beside.append(float(np.linalg.norm(vector)))
        if beside[-1] <= 1e-12 * max(diagonal):
            break
        basis.append(vector / beside[-1])
    nodes, vectors = linalg.eigh_tridiagonal(diagonal, beside[:-1])
    return nodes.clip(0), (size * vectors[0]) ** 2


def _dense(operator: Operator) -> FloatArray:
    size = operator.shape[1]
    out = np.empty(operator.shape, order="F")
    parts = chunks(size, COLUMNS_AT_ONCE)
    for columns in track(parts, "Forming the normal matrix", len(parts)):
        out[:, columns] = operator.matmat(unit_columns(size, columns))
    return out
