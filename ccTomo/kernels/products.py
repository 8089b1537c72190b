"""Threaded products with a large CSR matrix; SciPy's use one core."""

from collections.abc import Iterable

import numpy as np
from scipy import sparse

from ccTomo.base.arrays import FloatArray, IntArray, SparseMatrix, chunks
from ccTomo.base.compiled import compiled
from ccTomo.base.parallel import thread_map

# A fixed split, so that sums are rounded alike on any number of cores.
_PARTS = 8
_WORTH_THREADS = 2_000_000


def multiply(matrix: SparseMatrix, values: FloatArray, transpose: bool = False) -> FloatArray:
    """Return `matrix @ values`, or `matrix.T @ values`, for a vector or for columns."""
    if matrix.nnz * (values.size // max(len(values), 1)) < _WORTH_THREADS:
        return np.asarray((matrix.T if transpose else matrix) @ values)
    columns = np.ascontiguousarray(values, dtype=float).reshape(len(values), -1)
    arrays = (matrix.data, matrix.indices, matrix.indptr, columns)
    parts = chunks(matrix.shape[0], -(-matrix.shape[0] // _PARTS))
    if transpose:
        size = matrix.shape[1]
        out = sum(thread_map(lambda rows: _scatter(*arrays, rows.start, rows.stop, size), parts))
    else:
        out = np.concatenate(list(thread_map(lambda r: _gather(*arrays, r.start, r.stop), parts)))
    return np.reshape(out, (-1, *values.shape[1:]))


def stack_rows(parts: Iterable[SparseMatrix], width: int, expected: float = 0) -> SparseMatrix:
    """Return CSR blocks as one matrix, of about `expected` entries.

    Each is copied as it comes, so no entry is held twice, and its memory serves the next block.
    """
    # Pages that are never written cost nothing.
    room = int(1.3 * expected)
    values, columns = np.empty(room), np.empty(room, dtype=np.int32)
    lengths, end = [np.zeros(1, dtype=np.int64)], 0
    for part in parts:
        own = slice(end, end + part.nnz)
        if own.stop > len(values):
            values.resize(int(1.1 * own.stop), refcheck=False)
            columns.resize(len(values), refcheck=False)
        values[own], columns[own], end = part.data, part.indices, own.stop
        lengths.append(np.diff(part.indptr))
    values.resize(end, refcheck=False)
    columns.resize(end, refcheck=False)
    starts = np.cumsum(np.concatenate(lengths))
    index_type = np.int32 if end < 2**31 else np.int64
    return sparse.csr_array((values, columns, starts.astype(index_type)), (len(starts) - 1, width))


@compiled
def _gather(
    data: FloatArray, indices: IntArray, starts: IntArray, x: FloatArray, first: int, last: int
) -> FloatArray:
    width = x.shape[1]
    out = np.zeros((last - first, width))
    for row in range(first, last):
        if width == 1:
            total = 0.0
            for at in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
                total += data[at] * x[np.uint32(indices[at]), 0]
            out[row - first, 0] = total
            continue
        for at in range(starts[row], starts[row + 1]):
            value, source = data[at], indices[at]
            for column in range(width):
                out[row - first, column] += value * x[source, column]
    return out


@compiled
def _scatter(
    data: FloatArray,
    indices: IntArray,
    starts: IntArray,
    y: FloatArray,
    first: int,
    last: int,
    size: int,
) -> FloatArray:
    width = y.shape[1]
    out = np.zeros((size, width))
    for row in range(first, last):
        if width == 1:
            factor = y[row, 0]
            for at in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
                out[np.uint32(indices[at]), 0] += data[at] * factor
            continue
        for at in range(starts[row], starts[row + 1]):
            value, target = data[at], indices[at]
            for column in range(width):
                out[target, column] += value * y[row, column]
    return out
