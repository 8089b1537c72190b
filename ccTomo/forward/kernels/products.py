"""Threaded products with a large CSR matrix; SciPy's use one core."""

import operator
from collections.abc import Callable, Iterable
from functools import partial, reduce

import numpy as np
from scipy import sparse

from ccTomo.base.arrays import FloatArray, IntArray, SparseMatrix, chunks
from ccTomo.base.compiled import compiled
from ccTomo.base.parallel import thread_map

_Csr = tuple[FloatArray, IntArray, IntArray]
# A fixed split, so that sums are rounded alike on any number of cores.
_PARTS = 8
_WORTH_THREADS = 2_000_000
# An operand whose rows are each read this often is worth a copy.
_REREAD = 8


def multiply(matrix: SparseMatrix, values: FloatArray, transpose: bool = False) -> FloatArray:
    """Return `matrix @ values`, or `matrix.T @ values`, for a vector or for columns.

    Many columns in single precision stay so, which halves the time.
    """
    if matrix.nnz * (values.size // max(len(values), 1)) < _WORTH_THREADS:
        return np.asarray((matrix.T if transpose else matrix) @ values)
    csr = matrix.data, matrix.indices, matrix.indptr
    (height, size), width = matrix.shape, values.size // len(values)
    if width == 1:
        operand: FloatArray = np.ascontiguousarray(values, float).ravel()
        gather, scatter = _gather, _scatter
        zeros: Callable[[int], FloatArray] = np.zeros
    else:
        from ccTomo.forward.kernels import column_products

        dtype = np.float32 if values.dtype == np.float32 else float
        operand = column_products.laid_out(values, dtype, matrix.nnz > _REREAD * len(values))
        gather, scatter = column_products.gather, column_products.scatter
        zeros = partial(column_products.zeros, width=width, dtype=dtype)

    def scattered(rows: slice) -> FloatArray:
        scatter(csr, operand, rows.start, rows.stop, part := zeros(size))
        return part

    if transpose:
        # Each part has a sum of its own, which must cost little beside its entries.
        count = int(np.clip(matrix.nnz // (10 * size), 2, _PARTS))
        out = reduce(operator.iadd, thread_map(scattered, chunks(height, -(-height // count))))
    else:
        out, parts = zeros(height), chunks(height, -(-height // _PARTS))
        list(thread_map(lambda rows: gather(csr, operand, rows.start, rows.stop, out), parts))
    return np.reshape(out.reshape(len(out), -1)[:, :width], (-1, *values.shape[1:]))


def stack_rows(
    parts: Iterable[SparseMatrix], width: int, expected: float = 0, dtype: type = float
) -> SparseMatrix:
    """Return CSR blocks as one matrix, of about `expected` entries.

    Each is copied as it comes, so no entry is held twice, and its memory serves the next block.
    """
    # Pages that are never written cost nothing.
    room = int(1.3 * expected)
    values: FloatArray = np.empty(room, dtype)
    columns = np.empty(room, dtype=np.int32)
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
def _gather(csr: _Csr, x: FloatArray, first: int, last: int, out: FloatArray) -> None:
    data, indices, starts = csr
    one, two, three, four = np.uint64(1), np.uint64(2), np.uint64(3), np.uint64(4)
    for row in range(first, last):
        at, end = np.uint64(starts[row]), np.uint64(starts[row + 1])
        # Several sums hide the wait for each addition.
        a = b = c = d = 0.0
        while at + three < end:
            a += data[at] * x[np.uint32(indices[at])]
            b += data[at + one] * x[np.uint32(indices[at + one])]
            c += data[at + two] * x[np.uint32(indices[at + two])]
            d += data[at + three] * x[np.uint32(indices[at + three])]
            at += four
        for left in range(at, end):
            a += data[left] * x[np.uint32(indices[left])]
        out[row] = a + b + c + d


@compiled
def _scatter(csr: _Csr, y: FloatArray, first: int, last: int, out: FloatArray) -> None:
    data, indices, starts = csr
    for row in range(first, last):
        factor = y[row]
        for at in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            out[np.uint32(indices[at])] += data[at] * factor
