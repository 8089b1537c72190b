"""The examples run, and recover their models."""

import re
import runpy

import matplotlib
import pytest

from tests.helpers import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def test_records_in_memory_give_a_model_and_its_plots(capsys, tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "examples/records_to_model.py"))
    printed = capsys.readouterr().out
    speed, error = map(float, re.search(r"inner core (\S+) ± (\S+)%", printed).groups())
    assert abs(speed - 1) < 2.5 * error < 1
    assert "1 records dropped" in printed
    assert [path.name for path in tmp_path.iterdir()] == ["records_to_model.png"]


def test_direct_rays_supply_what_coda_alone_lacks(capsys):
    runpy.run_path(str(ROOT / "examples/joint_with_pkikp.py"))
    alone, joint = map(float, re.findall(r"error (\S+)", capsys.readouterr().out))
    assert joint < 0.15 and joint < alone
