"""Frequencies and Q against Mineos and closed forms, and the cache."""

import dataclasses

import numpy as np
import pytest
from scipy import optimize

import ccTomo
from ccTomo.io.models import modes_cache


def planet(folder, *rows):
    (folder / "planet.nd").write_text("\n".join(rows))
    return ccTomo.Earth.load(folder / "planet.nd")


def test_prems_modes_are_those_of_mineos(shared, prem):
    table = np.genfromtxt(shared / "modes/prem_spheroidal.csv", delimiter=",", skip_header=1)
    names = (shared / "modes/prem_spheroidal.csv").read_text().split("\n")[0].split(",")
    degree, q = table[:, 0], table[:, -1]
    frequency = table[:, -2] / (1000 if "mhz" in names[-2].lower() else 1)
    modes = ccTomo.normal_modes(prem, period_s=(14.9, 100), max_degree=int(degree.max()))
    errors = []
    for n, hz, quality in zip(degree, frequency, q, strict=True):
        own = np.flatnonzero(modes.degree == n)
        at = own[np.argmin(np.abs(modes.frequency_hz[own] - hz))]
        if hz > 0.02 and quality > 400:
            errors.append([modes.frequency_hz[at] / hz - 1, modes.q[at] / quality - 1])
    of_frequency, of_q = np.abs(errors).T
    assert len(errors) > 100
    assert np.median(of_frequency) < 3e-5
    assert np.quantile(of_frequency, 0.95) < 3e-4
    assert np.median(of_q) < 0.02


def test_a_uniform_sphere_breathes_at_lambs_frequencies(tmp_path):
    earth = planet(tmp_path, "0 8 4.5 3 1e9 1e9", "2000 8 4.5 3 1e9 1e9")
    modes = ccTomo.normal_modes(earth, (60, 1000), 0, gravity=False)

    def free_surface(x):
        return np.sin(x) * (1 - (8 * x / 4.5) ** 2 / 4) - x * np.cos(x)

    roots = [optimize.brentq(free_surface, (n + 0.5) * np.pi, (n + 1) * np.pi) for n in range(8)]
    assert modes.frequency_hz == pytest.approx(np.array(roots) * 8 / 2000 / (2 * np.pi), rel=1e-6)


def test_an_ocean_on_a_stiff_planet_rings_at_a_quarter_wavelength(tmp_path):
    water, rock = "1.5 0 0.001 1e9 0", "30 17 5 1e9 1e9"
    earth = planet(tmp_path, f"0 {water}", f"20 {water}", f"20 {rock}", f"5000 {rock}")
    found = ccTomo.normal_modes(earth, (15, 100), 1, gravity=False)
    for degree in (0, 1):
        for expected in 1.5 / (4 * 20) * np.array([1, 3]):
            own = found.frequency_hz[found.degree == degree]
            assert np.abs(own / expected - 1).min() < 3e-3


def test_modes_come_from_the_cache_and_a_damaged_entry_is_made_again(prem, tmp_path, monkeypatch):
    monkeypatch.setenv("CCTOMO_CACHE", str(tmp_path))
    first = ccTomo.normal_modes(prem, (200, 1000), 4)
    (entry,) = (tmp_path / "modes").iterdir()
    with monkeypatch.context() as patch:
        patch.setattr(modes_cache, "compute_modes", None)
        assert np.array_equal(ccTomo.normal_modes(prem, (200, 1000), 4).q, first.q)
    content = bytearray(entry.read_bytes())
    content[len(content) // 2] ^= 1
    for damaged in (bytes(content), bytes(content[:1000]), b""):
        entry.write_bytes(damaged)
        assert np.array_equal(ccTomo.normal_modes(prem, (200, 1000), 4).q, first.q)
        assert entry.read_bytes() != damaged
    without = ccTomo.normal_modes(prem, (200, 1000), 4, gravity=False)
    assert without.frequency_hz[0] != first.frequency_hz[0]


def test_a_cache_that_cannot_be_written_costs_only_time(prem, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("CCTOMO_CACHE", str(tmp_path / "file"))
    assert len(ccTomo.normal_modes(prem, (500, 1000), 2)) > 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"period_s": (0.5, 100)}, "resolves periods down to"),
        ({"period_s": (100, 15)}, "two rising numbers"),
        ({"period_s": 15}, "two rising numbers"),
        ({"max_degree": -1}, "whole number"),
        ({"max_degree": 10**7}, "over the limit"),
        ({"period_s": (5, 100), "max_degree": 4000}, "would need about"),
    ],
)
def test_a_request_that_cannot_be_met_is_refused(prem, monkeypatch, options, message):
    monkeypatch.setenv("CCTOMO_MEMORY_GB", "8")
    with pytest.raises(ccTomo.InputError, match=message):
        ccTomo.normal_modes(prem, **options)


def test_a_model_without_q_is_refused(prem):
    with pytest.raises(ccTomo.InputError, match="need Q"):
        ccTomo.normal_modes(dataclasses.replace(prem, qp=prem.qp * np.nan))
