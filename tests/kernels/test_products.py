"""Threaded products, against SciPy's."""

import numpy as np
import pytest
from scipy import sparse

from ccTomo.forward.kernels.products import multiply


@pytest.fixture(scope="module")
def matrix():
    return sparse.random_array((3001, 2003), density=0.35, format="csr", random_state=0)


@pytest.mark.parametrize("transpose", [False, True])
@pytest.mark.parametrize(
    ("shape", "dtype"), [((), "f8"), ((1,), "f4"), ((5,), "f8"), ((32,), "f4"), ((37,), "f4")]
)
def test_a_product_with_any_number_of_columns_is_scipys(matrix, transpose, shape, dtype):
    plain = matrix.T if transpose else matrix
    values = np.random.default_rng(1).random((plain.shape[1], *shape)).astype(dtype)
    found = multiply(matrix, values, transpose)
    np.testing.assert_allclose(found, plain @ values, rtol=1e3 * np.finfo(dtype).eps)
