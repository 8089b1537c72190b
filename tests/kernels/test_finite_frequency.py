import numpy as np
import pytest

import ccTomo
from tests.helpers import ROOT, ray

GRID = ccTomo.Voxels.regular([0, 600, 1217.5, 2400, 3479.5, 5000, 6371], 15)
BOTH = [ccTomo.Block(GRID, "P"), ccTomo.Block(GRID, "S")]


def rays():
    return ccTomo.Picks(
        event_lat=12,
        event_lon=7,
        event_depth_km=100,
        lat1=[40, 20, -3, -12, 33, -50],
        lon1=[60, 50, -150, -173, -60, 80],
        phase1=["P", "ScS", "I", "I", "I6", "{I9c}"],
    )


def test_a_row_sums_to_the_rays_time(ak135):
    kernel = ccTomo.build_kernel(ak135, rays(), BOTH, period_s=25)
    assert kernel.matrix().sum(axis=1) == pytest.approx(kernel.predicted_s, rel=0.02)


def test_a_row_tends_to_the_ray_row_as_the_period_shrinks(ak135):
    thin = ccTomo.build_kernel(ak135, rays(), BOTH).matrix()
    gaps = np.array(
        [
            abs(ccTomo.build_kernel(ak135, rays(), BOTH, period_s=period).matrix() - thin).sum(
                axis=1
            )
            / thin.sum(axis=1)
            for period in (25, 1, 0.01, 1e-4)
        ]
    )
    print(gaps.round(3).tolist())
    assert (np.diff(gaps[:3], axis=0) < 0).all()
    assert gaps[0].min() > 0.1 and gaps[-1].max() < 0.03


def test_the_kernel_is_hollow_and_its_first_zone_is_about_900_km_wide(ak135):
    # A vertical ray along the spin axis, and the disc through the centre that it pierces.
    picks = ccTomo.Picks(event_lat=90, event_lon=0, event_depth_km=0, lat1=-90, lon1=0, phase1="I")
    disc = ccTomo.Voxels(np.arange(0, 1201, 150), [-12, 12])
    row = ccTomo.build_kernel(ak135, picks, disc, period_s=25).matrix().toarray()[0] / np.diff(
        disc.radii_km**3
    )
    assert np.average(row[:2], weights=[1, 7]) < 0.3 * row.max()
    assert 3 <= np.argmax(row) <= 4 and row[5] < 0


def test_harmonics_and_voxels_hold_the_same_kernel(ak135):
    harmonics, cells = ccTomo.Harmonics([0, 1217.5], 3), ccTomo.Voxels.regular([0, 1217.5], 3)
    south, north, west, east = cells.bounds().T
    patterns = harmonics.sampling((south + north) / 2, (west + east) / 2, np.full(cells.size, 600))
    direct, binned = (
        ccTomo.build_kernel(ak135, rays().select([2, 4]), basis, period_s=25).matrix()
        for basis in (harmonics, cells)
    )
    np.testing.assert_allclose(
        direct.toarray(), (binned @ patterns).toarray(), atol=0.01 * direct.max()
    )


def test_pkikp_is_nearer_to_yspecs_adjoint_kernel_than_its_ray_is(prem):
    table = np.loadtxt(ROOT / "tests/data/yspec_pkikp.txt", ndmin=2)
    picks, basis = ray("I", table[:, 0], 600), ccTomo.Harmonics([0, 1221.5], 4)
    thin, fat = (
        ccTomo.build_kernel(prem, picks, basis, period_s=period).matrix().toarray()
        for period in (None, 25)
    )
    assert np.linalg.norm(fat - table[:, 1:]) < 0.5 * np.linalg.norm(thin - table[:, 1:])
