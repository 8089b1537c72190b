"""One station, other planets, and unknowns for boundaries, density and Q."""

import dataclasses
import shutil

import numpy as np
import pytest

import ccTomo
from ccTomo.data.kernel import trace_picks
from ccTomo.earth.structure import mass_and_inertia, with_structure
from ccTomo.forward.rays.boundaries import boundary_delays
from ccTomo.inverse.recovery import random_sites
from tests.helpers import ROOT, constituents, summary_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
CORE = ccTomo.Unknowns(boundary="cmb", prior_std_km=50)


def ready(name, shared, folder):
    shutil.copytree(ROOT / "inversions" / name, folder / name, ignore=shutil.ignore_patterns("out"))
    config = folder / name / "config.toml"
    config.write_text(config.read_text().replace("../../../shared/data", shared.as_posix()))
    return folder / name


@pytest.fixture(scope="module")
def mars(cctomo, shared, tmp_path_factory):
    folder = ready("mars", shared, tmp_path_factory.mktemp("mars"))
    cctomo("invert", folder)
    earth = ccTomo.Earth.load(shared / "planets/Khan2022.deck")
    return folder / "out", earth, ccTomo.read_picks(folder / "out/picks.h5")


def test_one_station_finds_a_core_that_is_40_km_from_the_start(mars):
    core = summary_of(mars[0])["boundaries"]["cmb"]
    assert abs(core["radius_km"] - 1800) < min(10, 2.5 * core["std_km"])
    fitted = ccTomo.Earth.load(mars[0] / "model.nd")
    assert fitted.cmb_radius_km == pytest.approx(core["radius_km"], abs=0.01)
    assert ccTomo.read_correlogram(mars[0] / "correlogram.h5").between == "sources"


def test_density_and_q_are_called_unresolved(mars):
    unknowns = [ccTomo.Unknowns("outer-core", property=each) for each in ("density", "q")]
    summary = ccTomo.invert(*mars[1:], [CORE, *unknowns]).summary
    assert [each["resolved"] for each in summary["properties"]] == [False, False]
    assert (
        "The density of the outer-core is unresolved: it is mostly the prior's." in summary["notes"]
    )


def test_the_model_has_the_mass_and_inertia_that_are_given(mars, tmp_path):
    mass_kg, factor = mass_and_inertia(mars[1]) * [1.004, 0.998]
    bulk = {"mass_kg": (mass_kg, 1e-4 * mass_kg), "inertia_factor": (factor, 1e-4)}
    ccTomo.invert(*mars[1:], CORE, **bulk).write(tmp_path)
    found = mass_and_inertia(ccTomo.Earth.load(tmp_path / "model.nd"))
    assert found == pytest.approx([mass_kg, factor], rel=1e-3)
    with pytest.raises(ccTomo.InputError, match="Check their units"):
        ccTomo.invert(*mars[1:], CORE, mass_kg=(1e3 * mass_kg, mass_kg))


def test_rays_beside_the_windows_leave_the_core_free(mars):
    ends = {"lat1": 0, "lon1": [20, 30, 40], "phase1": "PcP"}
    rays = ccTomo.Picks(event_lat=0, event_lon=0, event_depth_km=0, **ends)
    rays = ccTomo.synthetic_picks(mars[1], rays, []).replace(sigma_s=100)
    alone, joint = (
        ccTomo.invert(mars[1], data, ccTomo.Unknowns("mantle")).summary["boundaries"]["cmb"]
        for data in (mars[2], {"windows": mars[2], "rays": rays})
    )
    assert joint["radius_km"] == pytest.approx(alone["radius_km"], abs=0.2 * alone["std_km"])


def test_a_rays_kernel_for_boundaries_is_the_change_of_its_time(prem):
    ends = {
        "lat1": 0,
        "lon1": [30, 60, 160, 40, 110],
        "phase1": ["PcP", "ScS", "PKIKP", "PKiKP", "SKS"],
    }
    picks = ccTomo.Picks(event_lat=0, event_lon=0, event_depth_km=500, **ends)
    traced = trace_picks(prem, picks)
    kernel = traced.weights @ boundary_delays(prem, traced.rays)
    for column, unit in zip(kernel.T, np.eye(8), strict=False):
        more, less = (
            trace_picks(with_structure(prem, km * unit), picks).predicted_s for km in (3, -3)
        )
        assert column == pytest.approx((more - less) / 6, abs=0.005)


def test_a_boundary_needs_no_inner_core_and_sources_need_their_method(cctomo, shared, tmp_path):
    config = ready("mars", shared, tmp_path) / "config.toml"
    text = config.read_text().replace("Khan2022", "TAYAK")
    config.write_text(text.replace('methods = ["correlogram"]', ""))
    assert "Set that" in " ".join(cctomo("invert", config, status=2).split())


def test_prem_has_the_earths_mass_and_inertia(prem):
    assert mass_and_inertia(prem) == pytest.approx([5.974e24, 0.3308], rel=1e-3)


def test_a_moved_core_carries_its_speeds_and_leaves_the_crust(prem):
    moved = with_structure(prem, np.array([30.0, -10, 0, 0, 0, 0, 0, 0]))
    assert (moved.cmb_radius_km, moved.icb_radius_km, moved.radius_km) == (3510, 1211.5, 6371)
    assert moved.depth_km[:5] == pytest.approx(prem.depth_km[:5])
    assert 6371 - moved.depth_km[moved.vs_km_s == 0][[0, -1]] == pytest.approx([3510, 1211.5])


def test_eight_real_events_are_said_to_show_little(cctomo, shared, tmp_path):
    said = " ".join(cctomo("correlate", ready("can-ech-sources", shared, tmp_path)).split())
    assert "only 56 pairs of different events" in said and "stacked as thrusts" in said


def test_thrusts_and_normal_faults_add_at_any_depth(prem):
    places, station = random_sites(60, 1, 0)
    signs, band = np.where(np.arange(60) % 2, 1, -1), (60, 150)
    facts = {
        "time_s": 1e5 * np.arange(60),
        "moment_tensor": 1e20 * np.outer(signs, [2, -1, -1, 0, 0, 0]),
    }
    events = dataclasses.replace(places, depth_km=np.linspace(50, 650, 60), **facts)
    stream = ccTomo.synthetics(prem, events, station, period_s=band)

    def likeness_of_neighbours(stated):
        stack = ccTomo.correlate(stream, stated, pairs="sources", earth=prem, period_s=band)
        near = (stack.distance_deg > 0) & (stack.distance_deg < 12)
        return np.average(stack.correlogram[near, 0], weights=stack.pairs[near])

    unknown = ccTomo.Events(lat=events.lat, lon=events.lon, depth_km=20, time_s=events.time_s)
    assert likeness_of_neighbours(events) > 3 * abs(likeness_of_neighbours(unknown))


def test_a_planet_with_no_q_and_a_molten_layer_gives_its_core_back(shared):
    """The records are from our own modes, so this tests the path and not the physics."""
    planet = ccTomo.Earth.load(shared / "planets/MarsLiquidLowerMantle.nd", q_shear=600)
    places, stations = random_sites(1, 120, 0)
    event = dataclasses.replace(
        places, depth_km=80, time_s=0, moment_tensor=[2e16, -1e16, -1e16, 0, 0, 0]
    )
    true = with_structure(planet, np.array([-12.0, 0, 0, 0, 0, 0, 0, 0]))
    band = (70, 160)
    stream = ccTomo.synthetics(true, event, stations, period_s=band, noise=0.1)
    picks = ccTomo.measure(planet, stream, event, methods=["correlogram"], period_s=band)
    core = ccTomo.invert(planet, picks, ccTomo.Unknowns("mantle")).summary["boundaries"]["cmb"]
    assert core["radius_km"] == pytest.approx(true.cmb_radius_km, abs=2.5 * core["std_km"])
    assert core["resolved"]


def test_latitudes_on_another_planet_are_planetocentric(shared):
    planet = ccTomo.Earth.load(shared / "planets/Khan2022.deck")
    ends = {"lat1": [45, 0], "lon1": [0, 45], "phase1": "PcP"}
    picks = ccTomo.Picks(event_lat=0, event_lon=0, event_depth_km=0, **ends)
    north_s, east_s = ccTomo.build_kernel(planet, picks, ccTomo.Voxels([0, 3389.5])).predicted_s
    assert north_s == pytest.approx(east_s, abs=1e-6)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"boundary": "moho"}, '"cmb" or "icb"'),
        ({"boundary": "cmb", "shells": 2}, "shells does not go with boundary"),
        ({"property": "density", "basis": "octants"}, "basis does not go with property"),
        ({"prior_std_km": 5}, "goes with boundary"),
        ({"property": "q"}, "cannot be solved for with"),
    ],
)
def test_what_cannot_be_solved_for_is_refused(ak135, keys, message):
    picks = ccTomo.synthetic_picks(ak135, constituents(5), [], noise_s=1)
    with pytest.raises(ccTomo.InputError, match=message):
        ccTomo.invert(ak135, picks, ccTomo.Unknowns(**keys))


def test_windows_of_an_earlier_release_say_that_they_lack_the_kernel(prem):
    picks = ccTomo.read_picks(ROOT / "inversions/bougainville-radial/picks.h5")
    with pytest.raises(ccTomo.InputError, match="Measure them again"):
        ccTomo.invert(prem, picks, CORE)
