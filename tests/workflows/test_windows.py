"""The correlogram method, from records to a radial model."""

import dataclasses

import numpy as np
import pytest
from obspy.taup import TauPyModel
from obspy.taup.taup_create import build_taup_model

import ccTomo
from ccTomo.base.arrays import take
from ccTomo.data.picks import join_picks
from ccTomo.inverse.recovery import random_sites
from ccTomo.io.seismic.events.files import write_events
from ccTomo.measurement.windows.cycles import consistent_delays
from ccTomo.stages import window_fitting
from tests.helpers import constituents, rows_of, summary_of, write_config
from tests.workflows.test_waveforms import full_wave_config

ALL_LAYERS = """
    [[unknowns]]
    wave = "S"
    [[unknowns]]
    layer = "outer-core"
    [[unknowns]]
    layer = "mantle"
    [measure]
    methods = ["correlogram"]
"""


def full_wave(shared, name):
    text = full_wave_config(shared, name, ALL_LAYERS)
    return text.replace("ellipticity = false", "ellipticity = false\ngravity = false")


@pytest.fixture(scope="module")
def soft(cctomo, shared, tmp_path_factory):
    folder = tmp_path_factory.mktemp("soft")
    cctomo("invert", write_config(folder, full_wave(shared, "soft-s")))
    return folder / "out"


def test_a_soft_inner_core_comes_back_with_no_reference_and_no_tensor(soft):
    summary = summary_of(soft)
    means, errors = (
        np.array([block[key] for block in summary["blocks"]])
        for key in ("mean_percent", "mean_std_percent")
    )
    assert abs(means[0]) < 0.15 and errors[0] < 0.15
    assert means[1] == pytest.approx(-2.5, abs=0.5)
    assert np.all(np.abs(means - [0, -2.5, 0, 0]) < 2.5 * errors)
    assert summary["windows"]["settled"] and summary["picks"]["windows"] > 100
    assert "average over mechanisms" in (soft / "report.html").read_text("utf-8")


def test_taup_loads_the_model(soft, prem, tmp_path):
    build_taup_model(soft / "model.nd", tmp_path, verbose=False)
    (found,) = TauPyModel(str(tmp_path / "model.npz")).get_travel_times(0, 180, ["PKJKP"])
    (before,) = TauPyModel("prem").get_travel_times(0, 180, ["PKJKP"])
    assert found.time - before.time == pytest.approx(2 * 1221.5 / 3.61 * (1 / 0.975 - 1), abs=3.5)


def test_a_window_named_i2_has_the_kernel_of_two_diameters(soft, prem):
    picks = ccTomo.read_picks(soft / "picks.h5")
    steep = picks.select((picks.extra["feature"] == "I2*") & (picks.extra["distance_deg"] < 20))
    kernel = ccTomo.build_kernel(prem, steep, ccTomo.Voxels([0, 1221.5, 3480, 6371]))
    assert len(steep)
    core, *above = kernel.matrix().toarray().mean(axis=0)
    assert above == pytest.approx([968, 1020], rel=0.06)
    # The Fresnel zone spans ray parameters to 1.1 s/deg, whose chords are 0.8 of a diameter.
    assert 0.8 * 437 < core < 437


def test_windows_keep_kernels_and_shared_errors_when_split_joined_and_stored(soft, prem, tmp_path):
    picks = ccTomo.read_picks(soft / "picks.h5")
    half = len(picks) // 2
    rays = ccTomo.synthetic_picks(prem, constituents(5), [])
    mixed = join_picks([picks.select(range(half)), rays, picks.select(range(half, len(picks)))])
    ccTomo.write_picks(tmp_path / "picks.h5", mixed)
    again = ccTomo.read_picks(tmp_path / "picks.h5")
    back = again.select(np.delete(np.arange(len(mixed)), np.arange(half, half + 5)))
    grid = ccTomo.Voxels.octants([0, 1221.5, 3480])

    def facts(table):
        no_crust = ccTomo.Corrections(False, False, False)
        covariance = ccTomo.residuals(prem, table, corrections=no_crust).covariance()
        return ccTomo.build_kernel(prem, table, grid).matrix().toarray(), covariance

    for one, two in zip(facts(picks), facts(back), strict=True):
        assert np.allclose(one, two)
    assert np.allclose(np.diag(facts(picks)[1]), picks.sigma_s**2)
    assert np.allclose(facts(again)[0][half : half + 5], facts(rays)[0])


def test_windows_are_refused_in_another_model(soft, ak135):
    with pytest.raises(ccTomo.InputError, match="measured against prem"):
        ccTomo.invert(ak135, ccTomo.read_picks(soft / "picks.h5"), ccTomo.Unknowns())


def test_a_crust_that_differs_is_not_left_in_the_answer(soft, prem):
    slow_crust = ccTomo.Field(lambda lat, lon, r: -8 + 0 * r, (6371 - 30, 6371))
    picks = ccTomo.synthetic_picks(prem, ccTomo.read_picks(soft / "picks.h5"), [slow_crust])
    unknowns = [ccTomo.Unknowns(), ccTomo.Unknowns("mantle")]
    sphere = ccTomo.Corrections(ellipticity=False)
    solved, left = (
        ccTomo.invert(prem, picks, unknowns, corrections=each).summary["blocks"][1]["mean_percent"]
        for each in (sphere, dataclasses.replace(sphere, crust=False))
    )
    assert abs(solved) < 0.03 < abs(left)


def test_p_waves_do_not_tell_the_s_speed_of_the_crust_from_the_mantles(soft, prem):
    picks, sphere = ccTomo.read_picks(soft / "picks.h5"), ccTomo.Corrections(ellipticity=False)
    unknown, known = (
        ccTomo.invert(prem, picks, ccTomo.Unknowns("mantle", "S"), corrections=each).summary
        for each in (sphere, dataclasses.replace(sphere, crust=False))
    )
    # The crust's prior is 3.9 s of the 935 s that ScS takes.
    assert unknown["blocks"][0]["mean_std_percent"] == pytest.approx(100 * 3.9 / 935, rel=0.2)
    assert known["blocks"][0]["mean_std_percent"] < 0.15


def test_a_recovery_test_runs_on_windows(cctomo, soft, tmp_path):
    text = f"""
        [earth]
        model = "prem"
        [picks]
        file = '{soft}/picks.h5'
        [[unknowns]]
        layer = "outer-core"
        [[recover.target]]
        layer = "outer-core"
        pattern = "uniform"
        percent = 0.4
    """
    cctomo("recover", write_config(tmp_path, text))
    (block,) = summary_of(tmp_path / "out/recovery")["blocks"]
    assert block["mean_percent"] == pytest.approx(0.4, abs=2.5 * block["mean_std_percent"])
    assert len(rows_of(tmp_path / "out/recovery/residuals.csv")) > 100


def test_late_windows_take_the_cycle_that_early_ones_foretell():
    legs = np.arange(1.0, 7.0)
    truth = 5.5 * legs
    # The higher peak of the last window is a whole period early.
    peaks = [(each + np.array([-25, 0, 25]), np.array([4, 6, 4])) for each in truth[:-1]]
    peaks.append((truth[-1] + np.array([-25, 0]), np.array([5.5, 5])))
    chosen = consistent_delays(peaks, np.ones(6), np.zeros(6), 16 * np.outer(legs, legs))
    assert chosen == pytest.approx(truth)


@pytest.mark.parametrize(
    ("more", "stations", "message"),
    [
        ("", 5, "too few stations"),
        ("[correlogram]\nperiod_s = [0.8, 5]", 333, "resolves periods down to"),
        ("[earth]\nmodel = 'moon.nd'", 333, "need Q"),
    ],
)
def test_what_cannot_be_measured_is_refused(cctomo, shared, tmp_path, more, stations, message):
    folder = shared / "full-wave"
    lines = (folder / "stations.csv").read_text().splitlines()
    (tmp_path / "stations.csv").write_text("\n".join(lines[: stations + 1]))
    (tmp_path / "moon.nd").write_text("0 7 4 3\n1737 8 4.5 3.5\n")
    text = f"""
        [waveforms]
        files = '{folder}/prem.mseed'
        events = '{folder}/events.csv'
        stations = "stations.csv"
        [measure]
        methods = ["correlogram"]
        {more}
    """
    assert message in " ".join(cctomo("pick", write_config(tmp_path, text), status=2).split())


def test_a_long_study_makes_one_synthetic_for_one_more_event(cctomo, prem, tmp_path, monkeypatch):
    places, stations = random_sites(15, 50, 0)
    tensors = 1e20 * np.random.default_rng(0).normal(size=(15, 6))
    events = dataclasses.replace(places, time_s=1e5 * np.arange(15), moment_tensor=tensors)
    fast = ccTomo.Field(lambda lat, *_: 1 + 0 * lat, prem.radii_km("inner-core"))
    stream = ccTomo.synthetics(prem, events, stations, target=fast, period_s=(50, 120), noise=0.2)
    for at, trace in enumerate(stream):
        folder = tmp_path / str(events.name[at // 50])
        folder.mkdir(exist_ok=True)
        trace.data *= -1 if at % 50 == 7 else 1
        trace.stats.station = f"S{at % 50}"
        trace.write(str(folder / f"{at}.SAC"), "SAC")
    text = """
        [earth]
        model = "prem"
        [waveforms]
        files = "{event}/*.SAC"
        events = "events.csv"
        [correlogram]
        period_s = [50, 120]
        [corrections]
        ellipticity = false
        [measure]
        methods = ["correlogram"]
        [[unknowns]]
    """
    write_events(tmp_path / "events.csv", take(events, slice(14)))
    assert ".S7..LHZ" in cctomo("invert", write_config(tmp_path, text), "--workers", 2)

    made, original = [], window_fitting.event_synthetic
    monkeypatch.setattr(
        window_fitting, "event_synthetic", lambda *each: made.append(1) or original(*each)
    )
    write_events(tmp_path / "events.csv", events)
    assert "14 of 15 events came from the cache" in cctomo("invert", tmp_path)
    (core,) = summary_of(tmp_path / "out")["blocks"]
    assert len(made) == 1
    assert core["mean_percent"] == pytest.approx(1, abs=2.5 * core["mean_std_percent"])
    assert "15 of 15" in (tmp_path / "out/report.html").read_text("utf-8")

    windows = (tmp_path / "out/windows.csv").read_bytes()
    monkeypatch.delattr(window_fitting, "fit_windows")
    cctomo("invert", tmp_path)
    assert (tmp_path / "out/windows.csv").read_bytes() == windows
    assert summary_of(tmp_path / "out")["blocks"] == [core]


def test_the_method_on_its_defaults_takes_ellipticity_out(prem):
    """Records and synthetics both come from our own modes, so this tests the path, not physics."""
    places, stations = random_sites(1, 200, 0)
    tensors = 1e20 * np.random.default_rng(0).normal(size=(1, 6))
    events = dataclasses.replace(places, lat=2, time_s=0, moment_tensor=tensors)
    fast = ccTomo.Field(lambda lat, *_: 1 + 0 * lat, prem.radii_km("inner-core"))
    band = {"period_s": (40, 100)}
    stream = ccTomo.synthetics(prem, events, stations, target=fast, ellipticity=True, **band)
    with pytest.warns(UserWarning) as caught:
        picks = ccTomo.measure(prem, stream, events, stations, methods=["correlogram"], **band)
    result, uncorrected = (
        ccTomo.invert(prem, picks, ccTomo.Unknowns(), corrections=each)
        for each in (None, ccTomo.Corrections(ellipticity=False))
    )
    (block,) = result.summary["blocks"]
    assert block["mean_percent"] == pytest.approx(1, abs=min(0.1, 2 * block["mean_std_percent"]))
    # On the equator the flattening delays I2* by 2.7 s, which is 0.6% of the inner core's speed.
    assert abs(uncorrected.summary["blocks"][0]["mean_percent"] - 1) > 0.3
    assert result.summary["misfit"]["rms_after_s"] < uncorrected.summary["misfit"]["rms_after_s"]
    assert {str(each.message) for each in caught} <= set(result.summary["notes"])
