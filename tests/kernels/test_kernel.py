import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from scipy.special import sph_harm_y

import ccTomo
from ccTomo.earth import sphere
from ccTomo.earth.harmonics import harmonics_at
from tests.helpers import constituents, geometry, leaves_away, ray, taup

RADII = np.array([0, 600, 1217.5, 2300, 3479.5, 4500, 5700, 6371])
GRID = ccTomo.Voxels.regular(RADII, 10)
BOTH = [ccTomo.Block(GRID, "P"), ccTomo.Block(GRID, "S")]
latitudes = st.floats(-90, 90) | st.sampled_from([-90.0, 0.0, 90.0])
longitudes = st.floats(-180, 360) | st.sampled_from([-180.0, 0.0, 90.0, 180.0])
places = st.tuples(latitudes, longitudes)
multiples = st.sampled_from(["I4", "I7", "I16", "{I5c}", "I4(ScS)", "pI5"])


def pair(event, one, two, phase1, phase2, **columns):
    return ccTomo.Picks(
        event_lat=event[0],
        event_lon=event[1],
        event_depth_km=200,
        lat1=one[0],
        lon1=one[1],
        lat2=two[0],
        lon2=two[1],
        phase1=phase1,
        phase2=phase2,
        **columns,
    )


def taup_samples(arrival, source, towards):
    """Points and their times along TauP's own path."""
    path = arrival.path
    side = -1 if leaves_away(arrival) else 1
    nodes = (6371 - path["depth"])[:, None] * (
        np.outer(np.cos(path["dist"]), source) + side * np.outer(np.sin(path["dist"]), towards)
    )
    share = (np.arange(20)[:, None, None] + 0.5) / 20
    points = nodes[:-1] + share * np.diff(nodes, axis=0)
    return points.reshape(-1, 3), np.tile(np.diff(path["time"]) / 20, 20)


@pytest.mark.parametrize(
    ("name", "station", "depth"),
    [
        ("P", (41, 48), 0),
        ("ScS", (3, 61), 300),
        ("PKIKP", (-8, -150), 650),
        ("PKJKP", (-8, -150), 33),
        ("sPKIKP", (-8, -150), 200),
        ("SKKS", (-51, 127), 100),
        ("PKPPcP", (-20, -160), 10),
        ("PKIKP" * 6, (63, -47), 135),
        ("PKIKP" * 22, (-33, 71), 135),
    ],
)
def test_rows_match_rows_binned_from_taups_paths(ak135, name, station, depth):
    event = (12.3, 17.7)
    distance, source, towards = geometry(event, station)
    arrivals = taup("ak135").get_ray_paths(depth, distance, [name])
    slowness = [a.ray_param_sec_degree for a in arrivals]
    picks = ccTomo.Picks(
        event_lat=event[0],
        event_lon=event[1],
        event_depth_km=depth,
        lat1=station[0],
        lon1=station[1],
        phase1=name,
        slowness1=slowness,
    )
    rows = (
        ccTomo.build_kernel(ak135, picks, BOTH)
        .matrix()
        .toarray()
        .reshape(len(arrivals), 2, -1)
        .sum(axis=1)
    )
    assert len(name) < 30 or any(map(leaves_away, arrivals))
    for row, arrival in zip(rows, arrivals, strict=True):
        points, times = taup_samples(arrival, source, towards)
        radius = np.linalg.norm(points, axis=1)
        lat, lon = np.degrees(
            [np.arcsin(points[:, 2] / radius), np.arctan2(points[:, 1], points[:, 0])]
        )
        edges = (RADII, np.arange(-90, 91, 10), np.arange(-180, 181, 10))
        expected = np.histogramdd((radius, lat, lon), edges, weights=times)[0].ravel()
        print(f"L1 {np.abs(row - expected).sum() / expected.sum():.4f}")
        assert np.abs(row - expected).sum() < 0.02 * expected.sum()


@given(places, places, places, multiples, multiples)
def test_rows_sum_to_the_predicted_time_and_swapping_negates_them(
    ak135, event, one, two, phase1, phase2
):
    forward = ccTomo.build_kernel(ak135, pair(event, one, two, phase1, phase2), BOTH)
    swapped = ccTomo.build_kernel(ak135, pair(event, two, one, phase2, phase1), BOTH)
    assert forward.matrix().sum() == pytest.approx(forward.predicted_s[0], abs=1e-6)
    assert abs(forward.matrix() + swapped.matrix()).sum() < 1e-6


@given(places, places, multiples, st.integers(0, 1000))
def test_rotating_the_geometry_and_the_model_together_changes_nothing(
    ak135, event, station, phase, seed
):
    basis, turn = ccTomo.Harmonics([0, 1217.5, 6371], 3), Rotation.random(rng=seed)
    nodes = sphere.even_points(100)
    model = np.random.default_rng(seed).normal(size=(16, 2))
    turned = np.linalg.lstsq(harmonics_at(3, turn.apply(nodes)), harmonics_at(3, nodes) @ model)[0]
    moved = [
        sphere.site_lat_lon(turn.apply(sphere.site_vectors(*place))) for place in (event, station)
    ]
    here, there = (
        ccTomo.build_kernel(ak135, pair(e, s, s, phase, ""), basis)
        for e, s in ((event, station), moved)
    )
    assert there.operator @ turned.T.ravel() == pytest.approx(
        here.operator @ model.T.ravel(), abs=0.05, rel=1e-5
    )


@given(st.floats(-89, 89), st.floats(-179, 179), st.integers(1, 35))
def test_turning_about_the_pole_by_whole_cells_rolls_the_row(ak135, lat, lon, cells):
    rows = [
        ccTomo.build_kernel(
            ak135,
            pair((13.1, 2.7 + shift), (lat, (lon + 0.123 + shift) % 360), (0, 0), "I5", ""),
            GRID,
        )
        .matrix()
        .toarray()
        for shift in (0, 10 * cells)
    ]
    assert np.abs(np.roll(rows[0].reshape(-1, 36), cells, axis=1).ravel() - rows[1]).sum() < 1e-3


@pytest.mark.filterwarnings("ignore:.*state a slowness")
@pytest.mark.parametrize(("station_lat", "phase"), [(90, "I8"), (-90, "I8"), (-90, "PP")])
def test_an_oblique_ray_to_0_or_180_degrees_comes_from_every_side(ak135, station_lat, phase):
    picks = pair((90, 0), (station_lat, 0), (0, 0), phase, "", slowness1=1.2)
    row = ccTomo.build_kernel(ak135, picks, GRID).matrix().toarray().reshape(-1, 36)
    assert row[:, 0].sum() > 20
    assert np.abs(row - row[:, :1]).sum() < 1e-3 * row.sum()


def test_pkikp_spends_217_70_s_and_one_diameter_in_the_inner_core(ak135):
    core = ccTomo.Voxels([0, 1217.5])
    assert ccTomo.build_kernel(ak135, ray("I", 180), core).matrix().sum() == pytest.approx(
        217.70, abs=0.01
    )
    assert ccTomo.build_kernel(
        ak135, ray("I", 180), core, unit="km"
    ).matrix().sum() == pytest.approx(2435, abs=0.01)


def test_harmonics_are_scipys():
    lat, lon = np.array([[-70.0, 10, 45, 90], [200, -30, 77, 0]])
    ours = harmonics_at(7, sphere.unit_vectors(lat, lon))
    for degree in range(8):
        for order in range(-degree, degree + 1):
            value = sph_harm_y(degree, abs(order), np.radians(90 - lat), np.radians(lon))
            value *= (-1) ** order * np.sqrt(4 * np.pi * (2 if order else 1))
            assert ours[:, degree**2 + degree + order] == pytest.approx(
                value.imag if order < 0 else value.real, abs=1e-10
            )


@pytest.mark.parametrize(
    "basis",
    [
        ccTomo.Voxels.equal_area([0, 700, 1217.5], 12),
        ccTomo.Voxels([3479.5, 5000, 6000], [-20, 5, 40], [150, 175, 185, 260]),
        ccTomo.Harmonics([0, 1217.5, 3479.5], 6),
    ],
    ids=["equal-area", "regional", "harmonics"],
)
def test_a_kernel_predicts_what_point_sampling_does(ak135, basis):
    picks = constituents(40)
    slowness = np.random.default_rng(0).normal(0, 1e-3, basis.size)

    def percent(lat, lon, radius):
        return 100 * (1 / (1 + basis.sampling(lat, lon, radius) @ slowness) - 1)

    kernel = ccTomo.build_kernel(ak135, picks, basis)
    sampled = (
        ccTomo.synthetic_picks(ak135, picks, [ccTomo.Field(percent, basis.radii_km)]).time_s
        - kernel.predicted_s
    )
    assert np.std(kernel.operator @ slowness - sampled) < 0.07 * np.std(sampled)


def test_the_operator_passes_the_dot_test_and_is_the_matrix(ak135):
    kernel = ccTomo.build_kernel(ak135, constituents(3000), BOTH)
    random = np.random.default_rng(0)
    model, data = random.normal(size=(kernel.shape[1], 5)), random.normal(size=(kernel.shape[0], 5))
    np.testing.assert_allclose(kernel.operator @ model, kernel.matrix() @ model, atol=1e-8)
    assert np.sum(data * (kernel.operator @ model)) == pytest.approx(
        np.sum(model * (kernel.operator.T @ data))
    )
    assert kernel.factors()[1].shape[0] < 2 * len(kernel.picks)


def test_a_pick_with_no_ray_is_named_and_left_out(ak135):
    with pytest.warns(UserWarning, match=r"1 of 3 picks have no ray.*pick 2"):
        kernel = ccTomo.build_kernel(ak135, ray("P", [40, 130, 60]), GRID)
    assert kernel.kept.tolist() == [True, False, True]
    assert kernel.picks.lon1.tolist() == [40, 60]
    assert (kernel.matrix().sum(axis=1) > 400).all()


def test_importing_the_kernel_builder_loads_no_plotting_config_or_file_library():
    code = (
        "import sys, ccTomo; ccTomo.build_kernel; print({'matplotlib', 'pydantic', 'h5py', "
        "'obspy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
