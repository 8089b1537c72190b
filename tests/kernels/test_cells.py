"""Kernels on a mesh of the user's own, and what their columns stand for."""

import numpy as np
import pytest

import ccTomo
from tests.helpers import ROOT, constituents

RADII = [0, 1221.5, 3480]
OCTANTS = ccTomo.Voxels.octants(RADII)


def octant(lat, lon, radius_km):
    return 8 * (radius_km > 1221.5) + 4 * (lat > 0) + ((lon + 180) // 90).clip(0, 3)


@pytest.mark.parametrize("cos_power", [0, 2])
def test_a_function_that_gives_octants_has_their_kernel(prem, cos_power):
    picks = ccTomo.Picks.join(
        [constituents(30), ccTomo.read_picks(ROOT / "tests/data/picks-v2.h5").select([1, 2])]
    )
    ours, exact = (
        ccTomo.build_kernel(prem, picks, [ccTomo.Block(basis, cos_power=cos_power)])
        for basis in (ccTomo.Cells(octant, 16, RADII), OCTANTS)
    )
    assert np.abs((ours.matrix() - exact.matrix())[:30]).max() < 5
    assert ours.matrix()[[30], :8].toarray() == pytest.approx(
        exact.matrix()[[30], :8].toarray(), rel=0.01
    )


def test_columns_have_their_places_and_volumes(prem):
    blocks = [ccTomo.Block(OCTANTS), ccTomo.Block(ccTomo.Cells(octant, 16, RADII), "S")]
    columns = ccTomo.build_kernel(prem, constituents(1), blocks, unit="km").columns
    volumes = np.repeat(np.pi / 6 * np.diff(np.array(RADII) ** 3), 8)
    assert columns.volume_km3 == pytest.approx(np.tile(volumes, 2), rel=0.01)
    assert columns.lon == pytest.approx(np.tile([-135, -45, 45, 135], 8), abs=0.5)
    assert np.sign(columns.lat).tolist() == ([-1] * 4 + [1] * 4) * 4
    assert columns.wave.tolist() == ["P"] * 16 + ["S"] * 16
    assert set(columns.unit.tolist()) == {"km"}


@pytest.mark.parametrize(
    "cell_of", [lambda *point: 3, lambda lat, *_: lat, lambda *p: 16 + octant(*p)]
)
def test_a_function_that_gives_no_cells_is_refused(prem, cell_of):
    with pytest.raises(ccTomo.InputError, match="cell_of returned"):
        ccTomo.build_kernel(prem, constituents(1), ccTomo.Cells(cell_of, 16, RADII))
