"""Quick uses of libraries, where their old releases are known to fail."""

import numpy as np
import pytest
import typer

import ccTomo
from ccTomo.cli.app import app
from tests.helpers import ray


@pytest.mark.parametrize("command", ["", *typer.main.get_command(app).commands])
def test_every_command_has_help(cctomo, command):
    assert "Usage:" in cctomo(*command.split(), "--help")


def test_a_missing_or_bad_argument_is_a_usage_error(cctomo):
    assert "Missing argument" in cctomo("invert", status=2)
    assert "--workers" in cctomo("invert", "config.toml", "--workers", "0", status=2)


@pytest.mark.parametrize("ending", ["csv", "h5"])
def test_names_of_any_length_survive_a_file_of_picks(tmp_path, ending):
    # NumPy stores text in three ways, which change at 16 and at 256 bytes.
    for lengths in (range(1, 40), range(250, 260), [16], [300, 15, 255, 256]):
        names = ["e" * length for length in lengths]
        picks = ray("I", 170, event=names, station1=names[::-1], time_s=1209, sigma_s=1)
        ccTomo.write_picks(tmp_path / f"picks.{ending}", picks)
        rows = np.arange(len(names))[::-1]
        read = ccTomo.read_picks(tmp_path / f"picks.{ending}").select(rows)
        assert (read.event.tolist(), read.station1.tolist()) == (names[::-1], names)


def test_numpy_keeps_long_text_when_it_is_repeated_or_indexed():
    names = np.array([["a" * 16, "b" * 300]], dtype=np.dtypes.StringDType())
    assert np.repeat(names[0, :1], 2).tolist() == ["a" * 16] * 2
    assert names[np.array([0, 0]), 1].tolist() == ["b" * 300] * 2
