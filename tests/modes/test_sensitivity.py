import numpy as np

from benchmarks.mode_kernels import kernels_and_differences


def test_kernels_are_the_finite_differences_of_recomputed_modes():
    kernels, differences = kernels_and_differences((40, 100))
    assert len(kernels) > 80
    errors = np.abs(kernels - differences).max(axis=1) / np.abs(differences).max(axis=1)
    assert errors.max() < 0.05
