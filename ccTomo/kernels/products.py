"""Threaded products with a large CSR matrix; SciPy's use one core."""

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


def stack_rows(parts: list[SparseMatrix], width: int) -> SparseMatrix:
    """Return CSR blocks as one matrix, emptying `parts` so that no entry is held twice."""
    lengths = np.concatenate([[0], *(np.diff(part.indptr) for part in parts)])
    starts = np.cumsum(lengths, dtype=np.int64)
    index_type = np.int32 if starts[-1] < 2**31 else np.int64
    values, columns = np.empty(starts[-1]), np.empty(starts[-1], dtype=index_type)
    end = starts[-1]
    while parts:
        part = parts.pop()
        values[end - part.nnz : end], columns[end - part.nnz : end] = part.data, part.indices
        end -= part.nnz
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
