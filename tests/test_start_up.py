"""A new user's first minute: no wait for libraries or a compiler that a command does not need."""

import os
import subprocess
import sys

import pytest

from tests.helpers import ROOT, rows_of, write_config
from tests.starter_picks import write_starter_picks

HEAVY = {"numba", "scipy", "matplotlib", "obspy", "h5py"}
LOOPS = """
from concurrent.futures import ThreadPoolExecutor
from ccTomo.base.compiled import compiled, on_first_compilation

@compiled
def double(x):
    return 2 * x

@compiled
def quadruple(x):
    return double(double(x))

with on_first_compilation(lambda: print("compiling")), ThreadPoolExecutor(2) as pool:
    print(*pool.map(quadruple, [1, 2]))
"""


def heavy_imports(*arguments):
    command = [sys.executable, "-X", "importtime", "-m", "ccTomo", *map(str, arguments)]
    lines = subprocess.run(command, capture_output=True, text=True, cwd=ROOT).stderr.splitlines()
    packages = {line.split("|")[-1].strip() for line in lines}
    assert "typer" in packages
    return packages & HEAVY


def test_init_imports_no_heavy_library(tmp_path):
    assert heavy_imports("init", tmp_path) == set()
    assert len(rows_of(tmp_path / "picks.csv")) == 800


@pytest.mark.parametrize("config", ["[solver]\nhuber = -1", "[[unknowns]]\nbasis = 'voxel'"])
def test_a_faulty_config_imports_no_heavy_library(tmp_path, config):
    assert heavy_imports("invert", write_config(tmp_path, config)) == set()


def test_the_shipped_picks_are_those_that_the_code_computes(cctomo, tmp_path):
    cctomo("init", tmp_path)
    write_starter_picks(tmp_path / "computed.csv")

    def cells(name):
        texts = [cell for row in rows_of(tmp_path / name) for cell in row.values()]
        return [text if text[0].isalpha() else float(text) for text in texts]

    assert cells("picks.csv") == pytest.approx(cells("computed.csv"), abs=1e-3)


def test_loops_call_each_other_and_compiling_is_said_once_and_only_when_true(tmp_path):
    (tmp_path / "loops.py").write_text(LOOPS)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": str(ROOT)}
    command = [sys.executable, tmp_path / "loops.py"]
    runs = [subprocess.check_output(command, text=True, env=environment) for _ in range(2)]
    assert runs == ["compiling\n4 8\n", "4 8\n"]
