import numpy as np
import pytest

from benchmarks.mode_kernels import kernels_and_differences
from ccTomo.earth.structure import Quantity


def test_kernels_are_the_finite_differences_of_recomputed_modes():
    kernels, differences = kernels_and_differences((40, 100))
    assert len(kernels) > 80
    errors = np.abs(kernels - differences).max(axis=1) / np.abs(differences).max(axis=1)
    assert errors.max() < 0.05


@pytest.mark.parametrize("components", ["ZZ", "RR", "TT", "ZR"])
def test_kernels_of_shear_speed_boundaries_and_q_are_finite_differences(components):
    names = [("cmb", "radius")] + [("icb", "radius"), ("mantle", "q")] * (components == "ZZ")
    changes = [("S", 3480, 5701)], [Quantity(*each) for each in names]
    kernels, differences = kernels_and_differences((80, 200), components, *changes)
    errors = np.linalg.norm(kernels - differences, axis=0) / np.linalg.norm(differences, axis=0)
    assert errors.max() < 0.08
