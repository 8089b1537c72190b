import numpy as np
import pytest
from obspy.taup.taup_create import build_taup_model

import ccTomo
from ccTomo.base.arrays import take
from tests.helpers import leaves_away, taup

PHASES = (
    "P S PP SS PS SP PPP PcP ScS PcS ScP PKP PKiKP PKIKP PKIIKP PKIJKP SKS SKKS PKKP SKP PKS "
    "SKIKS PKIKKIKP pP sP sS pPKIKP sScS ScSScS PKPPKP PKPPcP p s"
)


def assert_same_arrivals(earth, model, name, spelled, distance, depth):
    theirs = model.get_travel_times(depth, distance, [spelled], ray_param_tol=1e-6)
    # On the axis TauP lists one ray twice, once for each side.
    theirs = sorted({round(a.ray_param, 4): a for a in theirs}.values(), key=lambda a: a.ray_param)
    ours = ccTomo.find_arrivals(earth, name, distance, depth)
    # A kink in the table can fold a branch over a span of slowness that TauP's samples step across.
    folds = np.flatnonzero(ours.slowness_s_deg[2:] - ours.slowness_s_deg[:-2] < 0.05)
    if len(ours) == len(theirs) + 2 and len(folds) and np.ptp(ours.time_s[folds[0] :][:3]) < 0.01:
        ours = take(ours, np.delete(np.arange(len(ours)), [folds[0], folds[0] + 2]))
    assert ours.time_s == pytest.approx([a.time for a in theirs], abs=0.1), (name, distance, depth)
    assert ours.slowness_s_deg == pytest.approx([a.ray_param_sec_degree for a in theirs], abs=0.03)
    if 0 < distance < 180:
        assert (ours.sense < 0).tolist() == [leaves_away(a) for a in theirs]
    return len(ours)


@pytest.mark.parametrize("model", ["ak135", "prem"])
def test_i1_to_i28_are_taups_arrivals(model):
    random = np.random.default_rng(0)
    for legs, depth in zip(range(1, 29), [0, 135, 410, 650] * 7, strict=True):
        distance = random.uniform(125, 175) if legs == 1 else random.uniform(1, 120)
        assert assert_same_arrivals(
            ccTomo.Earth.load(model), taup(model), f"I{legs}", "PKIKP" * legs, distance, depth
        )


@pytest.mark.parametrize("model", ["ak135", "prem"])
@pytest.mark.parametrize("name", PHASES.split())
def test_other_phases_are_taups_arrivals(model, name):
    cases = [
        (0, 135),
        (180, 0),
        (2.5, 650),
        (21.3, 35),
        (47.7, 410),
        (88.1, 0),
        (133.3, 650),
        (147.2, 135),
        (168.9, 20),
    ]
    assert sum(
        assert_same_arrivals(ccTomo.Earth.load(model), taup(model), name, name, *case)
        for case in cases
    )


def test_pkjkp_is_taups_and_goes_on_to_the_grazing_ray(ak135):
    for distance in (110, 140, 180):
        assert assert_same_arrivals(ak135, taup("ak135"), "J", "PKJKP", distance, 0) == 1
    # TauP stops where P can no longer enter the inner core. S can, until the K leg grazes it.
    grazing = 1217.5 / 10.289 * np.pi / 180
    assert 1.93 < ccTomo.find_arrivals(ak135, "J", 92).slowness_s_deg[0] < grazing


def test_branch_suffixes_split_pkp_at_its_caustic(ak135):
    bc, ab = sorted(taup("ak135").get_travel_times(0, 150, ["PKP"]), key=lambda a: a.ray_param)
    assert ccTomo.find_arrivals(ak135, "PKPab", 150).time_s == pytest.approx([ab.time], abs=0.01)
    assert ccTomo.find_arrivals(ak135, "Kbc", 150).time_s == pytest.approx([bc.time], abs=0.01)


def test_rays_in_a_uniform_ball_are_chords(tmp_path):
    (tmp_path / "ball.tvel").write_text("ball\nball\n0 5 3 3\n1000 5 3 3\n")
    distance = np.array([1, 45, 120, 179.9, 180])
    arrivals = ccTomo.find_arrivals(ccTomo.Earth.load(tmp_path / "ball.tvel"), "P", distance, 300)
    chord = np.sqrt(1000**2 + 700**2 - 2 * 1000 * 700 * np.cos(np.radians(distance)))
    # Nearer than 45.6 degrees the chord leaves upwards, which is p and not P.
    assert arrivals.time_s == pytest.approx(chord[2:] / 5, abs=1e-4)


def test_vertical_time_is_the_closed_form_of_linear_layers(ak135):
    top, bottom, thickness = ak135.vp_km_s[:-1], ak135.vp_km_s[1:], np.diff(ak135.depth_km)
    mean_slowness = np.where(top == bottom, 1 / top, np.log(bottom / top) / (bottom - top + 1e-300))
    assert ccTomo.find_arrivals(ak135, "I", 180).time_s == pytest.approx(
        2 * thickness @ mean_slowness, abs=0.006
    )


def test_a_small_planet_with_a_low_velocity_zone_and_no_inner_core_matches_taup(tmp_path):
    rows = (
        "0 5 3 2.7\n50 5 3 2.7\nmantle\n50 7.8 4.4 3.4\n200 8 4.5 3.4\n200 7.2 4 3.4\n400 7.6 4.2 "
        "3.5\n"
    )
    rows += (
        "1600 9.8 5.3 4\nouter-core\n1600 5 0 6\n3389 5.8 0 6.6\ninner-core\n3389 5.8 3 6.6\n3390 "
        "5.8 3 6.6\n"
    )
    (tmp_path / "oracle.nd").write_text(rows)
    build_taup_model(str(tmp_path / "oracle.nd"), str(tmp_path), verbose=False)
    (tmp_path / "mars.nd").write_text(rows.split("3389")[0] + "3390 5.8 0 6.6\n")
    mars, model = ccTomo.Earth.load(tmp_path / "mars.nd"), taup(str(tmp_path / "oracle.npz"))
    counts = [
        assert_same_arrivals(mars, model, name, name, distance, depth)
        for name in ("P", "S", "ScS", "PKP")
        for distance in (15, 36, 50, 70, 170)
        for depth in (10, 300)
    ]
    assert 0 in counts[:10] and sum(counts) > 20
    assert len(ccTomo.find_arrivals(mars, "I", 180)) == 0
