import numpy as np
import pytest
from obspy.taup import TauPyModel
from obspy.taup.taup_create import build_taup_model

import ccTomo
from ccTomo.earth.perturbed import scaled_shells
from ccTomo.io.models.radial_model_file import write_radial_model


@pytest.fixture(params=["prem", "ak135", "shells"])
def earth(request):
    if request.param != "shells":
        return ccTomo.Earth.load(request.param)
    factors = 1 + 0.004 * np.sin(np.arange(36))
    return scaled_shells(ccTomo.Earth.load("ak135"), "P", np.linspace(0, 6371, 37), factors)


def test_a_written_model_reads_back_the_same(earth, tmp_path):
    write_radial_model(tmp_path / "own.nd", earth)
    assert ccTomo.Earth.load(tmp_path / "own.nd") == earth
    assert [path.name for path in tmp_path.iterdir()] == ["own.nd"]


def test_taup_finds_our_boundaries_and_pkikp_times_in_a_written_model(earth, tmp_path):
    write_radial_model(tmp_path / "own.nd", earth)
    build_taup_model(tmp_path / "own.nd", tmp_path, verbose=False)
    taup = TauPyModel(str(tmp_path / "own.npz"))
    assert taup.model.moho_depth == pytest.approx(earth.moho_depth_km)
    assert taup.model.cmb_depth == pytest.approx(earth.radius_km - earth.cmb_radius_km)
    assert taup.model.iocb_depth == pytest.approx(earth.radius_km - earth.icb_radius_km)
    for distance in (150, 170, 180):
        expected = taup.get_travel_times(100, distance, ["PKIKP"])[0].time
        ours = ccTomo.find_arrivals(earth, "PKIKP", distance, 100).time_s.min()
        assert ours == pytest.approx(expected, abs=0.02)


def test_a_planet_without_density_q_or_inner_core_reads_back_the_same(tmp_path):
    (tmp_path / "moon.nd").write_text(
        "0 5 3\n40 5 3\n40 7.7 4.4\n1400 8 4.5\n1400 4 0\n1737 4.3 0\n"
    )
    moon = ccTomo.Earth.load(tmp_path / "moon.nd")
    write_radial_model(tmp_path / "own.nd", moon)
    assert ccTomo.Earth.load(tmp_path / "own.nd") == moon
    build_taup_model(tmp_path / "own.nd", tmp_path, verbose=False)
    model = TauPyModel(str(tmp_path / "own.npz")).model
    assert (model.cmb_depth, model.iocb_depth) == (1400, 1737)
