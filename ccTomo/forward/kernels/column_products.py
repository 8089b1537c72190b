"""Products of a CSR matrix with many columns, a vector register at a time.

The compiler's own loop over so few columns spends most of its time on setting itself up.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from ccTomo.base.arrays import FloatArray, IntArray
from ccTomo.base.compiled import compiled_bare

Csr = tuple[FloatArray, IntArray, IntArray]
_LANES, _CACHE_LINE_BYTES = 16, 64


def zeros(height: int, width: int, dtype: Any) -> FloatArray:
    """Return room for some columns, whose rows are whole vectors and start on a cache line."""
    width = -(-width // _LANES) * _LANES
    room = np.zeros(height * width + _CACHE_LINE_BYTES, dtype)
    first = -room.ctypes.data % _CACHE_LINE_BYTES // room.itemsize
    return room[first : first + height * width].reshape(height, width)


def laid_out(columns: FloatArray, dtype: Any, is_reread: bool) -> FloatArray:
    """Return columns as the products take them. Only those read many times repay aligning."""
    fits = columns.dtype == dtype and columns.flags.c_contiguous and not columns.shape[1] % _LANES
    if fits and not is_reread:
        return columns
    room = zeros(len(columns), columns.shape[1], dtype)
    room[:, : columns.shape[1]] = columns
    return room


@compiled_bare
def gather(csr: Csr, x: FloatArray, first: int, last: int, out: FloatArray) -> None:
    """Add some rows of the matrix times `x` to those of `out`."""
    data, indices, starts = csr
    width = x.shape[1]
    for row in range(first, last):
        for at in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            for column in range(0, width, _LANES):
                _add_scaled(out, row * width + column, x, indices[at] * width + column, data[at])


@compiled_bare
def scatter(csr: Csr, y: FloatArray, first: int, last: int, out: FloatArray) -> None:
    """Add the transpose of some rows of the matrix, times those of `y`, to `out`."""
    data, indices, starts = csr
    width = y.shape[1]
    for row in range(first, last):
        for at in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            for column in range(0, width, _LANES):
                _add_scaled(out, indices[at] * width + column, y, row * width + column, data[at])


@intrinsic  # type: ignore[untyped-decorator]
def _add_scaled(_: Any, target: Any, to: Any, source: Any, start: Any, factor: Any) -> Any:
    """Add a factor times one vector of `source` to one of `target`, each given by a flat index."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector = ir.VectorType(context.get_value_type(target.dtype), _LANES)

        def place(at: int) -> Any:
            array = context.make_array(signature.args[at])(context, builder, arguments[at])
            return builder.bitcast(
                builder.gep(array.data, [arguments[at + 1]]), vector.as_pointer()
            )

        one = builder.insert_element(vector(None), arguments[4], ir.IntType(32)(0))
        every = builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), _LANES)(None))
        term = builder.fmul(every, builder.load(place(2), align=4), flags=["contract"])
        total = builder.fadd(builder.load(place(0), align=4), term, flags=["contract"])
        builder.store(total, place(0), align=4)

    if target.dtype != source.dtype or {target.layout, source.layout} != {"C"}:
        return None
    return types.void(target, types.int64, source, types.int64, target.dtype), emit
