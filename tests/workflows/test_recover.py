import shutil

import numpy as np
import pytest

import ccTomo
from ccTomo.inverse.result import Map
from ccTomo.workflows.recover import _compare_parts
from tests.helpers import ROOT, summary_of, write_config


@pytest.fixture
def checkout(tmp_path):
    for folder in ("inversions", "models"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("out"))
    return tmp_path / "inversions"


def test_the_toy_problem_needs_constituent_kernels(cctomo, checkout):
    cctomo("recover", checkout / "toy-octants")
    out = checkout / "toy-octants/out/recovery"
    ours, mistaken = summary_of(out)["recovery"]
    assert ours["max_error_percent"] < 0.05
    assert mistaken["rms_error_percent"] > 10 * ours["rms_error_percent"]
    assert ccTomo.load_result(out).velocity_percent([45, -45], [45, -135], 600) == pytest.approx(
        [1.5, -1.5], abs=0.05
    )


def test_a_joint_checkerboard_comes_back_through_noise(cctomo, checkout):
    cctomo("recover", checkout / "checkerboard")
    core, mantle = summary_of(checkout / "checkerboard/out/recovery")["recovery"]
    assert min(core["correlation"], mantle["correlation"]) >= 0.8


def test_a_spike_is_recovered_on_the_users_geometry_alike_for_one_seed(cctomo, tmp_path):
    cctomo("init", tmp_path)
    config = write_config(
        tmp_path,
        '[picks]\nfile = "picks.csv"\n[[unknowns]]\nbasis = "harmonics"\ndegree = 3\nshells = 2\n'
        '[recover]\nnoise_s = 0.05\n[[recover.target]]\npattern = "spike"\ncentre = [20, 60, '
        "800]\nwidth_km = 500\n",
    )
    runs = []
    for _ in range(2):
        cctomo("recover", config)
        runs.append(summary_of(tmp_path / "out/recovery")["recovery"])
    assert runs[0] == runs[1]
    assert runs[0][0]["correlation"] > 0.8


def test_a_target_that_the_basis_averages_away_is_not_called_recovered(cctomo, tmp_path):
    config = "[recover]\nevents = 2\nstations = 10\n[decompose]\nlegs = ['I']\n"
    config += "[forward]\niterations = 3\n[[unknowns]]\n"
    said = cctomo("recover", write_config(tmp_path, config))
    assert "best case" in said and "in one step" in said and "of the target's power" not in said
    block = summary_of(tmp_path / "out/recovery")["blocks"][0]
    assert block["mean_percent"] == pytest.approx(1, abs=0.1)
    config += "[[recover.target]]\ncell_deg = 90"
    assert "only 0% of the target's power" in cctomo("recover", write_config(tmp_path, config))


def test_a_map_that_is_alike_at_antipodes_recovers_even_degrees_alone():
    grid = ccTomo.Voxels.regular([0, 600, 1200], 10)
    height = np.sin(np.radians(grid.bounds()[:, :2].mean(axis=1)))
    even, odd = np.tile(height**2, 2), np.tile(height, 2)
    by_depth = np.append(height, -height)
    found = Map("", "P", "speed", grid, {"percent": even + 0.5 * by_depth + 3})
    parts = _compare_parts(found, even + odd + by_depth)
    assert [part["recovered"] for part in parts.values()] == pytest.approx([1, 0, 0.5], abs=0.01)
    assert parts["odd degrees"]["target_rms_percent"] == pytest.approx(3**-0.5, abs=0.01)
