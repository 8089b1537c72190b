"""The samples in tests/data are frozen: they must open for ever, and are never made again."""

import shutil

import h5py
import numpy as np
import pytest

import ccTomo
from ccTomo.data.picks import Kind, treatment_of, windows_of
from ccTomo.io.results.hdf import FORMAT_VERSIONS
from tests.helpers import ROOT

DATA = ROOT / "tests" / "data"
READERS = {
    "picks": ccTomo.read_picks,
    "result": ccTomo.load_result,
    "correlogram": ccTomo.read_correlogram,
}


def test_every_version_of_every_format_has_a_sample():
    assert {path.name for path in DATA.glob("*.h5")} == {
        f"{kind}-v{n + 1}.h5" for kind, last in FORMAT_VERSIONS.items() for n in range(last)
    }


def test_picks_of_version_1_open_with_their_ray_weights(ak135):
    picks = ccTomo.read_picks(DATA / "picks-v1.h5")
    assert (picks.event.tolist(), picks.time_s.tolist(), picks.extra["note"].tolist()) == (
        ["Río"],
        [2420.5],
        ["frozen"],
    )
    # It holds I6 at 10 and 20 degrees, weighted 1/4 and 3/4, less I4 at 15 degrees.
    i6, i4 = (
        [ccTomo.find_arrivals(ak135, name, d, 100).time_s[0] for d in ds]
        for name, ds in (("I6", (10, 20)), ("I4", (15,)))
    )
    assert ccTomo.build_kernel(ak135, picks, ccTomo.Voxels([0, 6371])).predicted_s == pytest.approx(
        [i6[0] / 4 + 3 * i6[1] / 4 - i4[0]]
    )


def test_picks_of_version_2_open_with_their_windows(prem):
    """It holds a ray, then two windows whose kernels and shared error are round numbers."""
    picks = ccTomo.read_picks(DATA / "picks-v2.h5")
    blocks = [ccTomo.Block(ccTomo.Voxels([0, 1221.5, 6371]), wave) for wave in "PS"]
    kernel = ccTomo.build_kernel(prem, picks, blocks)
    assert kernel.predicted_s[1:].tolist() == [2420, 530]
    assert kernel.matrix().toarray()[1:] == pytest.approx(
        np.array([[430, 1990, 0, 0], [430, 790, -690, 0]])
    )
    assert windows_of(picks).shared.toarray().ravel().tolist() == [0, 0.5, 0.25]


def test_picks_of_version_3_open_with_their_kinds_and_notes():
    """It holds the picks of version 2, and then that of version 1 as a beam."""
    picks = ccTomo.read_picks(DATA / "picks-v3.h5")
    treatment = treatment_of(picks)
    assert treatment.kind.tolist() == [Kind.RAY, Kind.WINDOW, Kind.WINDOW, Kind.BEAM]
    assert treatment.mixture.tolist() == [0, 0, 0, 0.25]
    assert windows_of(picks).notes == ("A frozen note.",)


def test_earlier_picks_get_the_kinds_that_their_releases_gave_them():
    shipped = ccTomo.read_picks(ROOT / "inversions/bougainville/picks.h5")
    assert set(treatment_of(shipped).kind) == {Kind.BEAM}
    assert treatment_of(shipped).mixture == pytest.approx(1 / shipped.extra["family_control"])
    kinds = [treatment_of(ccTomo.read_picks(DATA / f"picks-v{n}.h5")).kind.tolist() for n in (1, 2)]
    assert kinds == [[Kind.RAY], [Kind.RAY, Kind.WINDOW, Kind.WINDOW]]


def test_a_result_of_version_1_opens_whole():
    """Its model was set to known numbers: anisotropic octants, mantle harmonics and a start."""
    result = ccTomo.load_result(DATA / "result-v1.h5")
    assert result.velocity_percent(45, 45, 600, zeta_deg=[90, 0]) == pytest.approx(
        [100 / 0.994 - 100, 100 / 0.984 - 100]
    )
    assert result.velocity_percent(90, 0, 5000) == pytest.approx(
        0.5 + 100 / (1 + 0.01 * np.sqrt(3)) - 100
    )
    assert 0 < result.std_percent(45, 45, 600) < 4
    assert (
        len(result.fit["residual_after_s"])
        == result.kept.sum()
        == result.summary["picks"]["used"]
        == 20
    )


def test_a_result_of_version_2_opens_with_its_covariance():
    """It was set to -1 ± 0.5% of slowness, within a radius that is either 600 or 700 km."""
    result = ccTomo.load_result(DATA / "result-v2.h5")
    assert result.velocity_percent(0, 0, 300) == pytest.approx(100 / 0.99 - 100)
    expected = np.array([[0.25, 0.25], [0.25, 0.25 + 0.5]])
    assert result.covariance(0, 0, [300, 620]) == pytest.approx(expected)
    assert {each.summary["blocks"][0]["radius_km"][1] for each in result.sample(10)} == {600, 700}


def test_a_correlogram_of_version_1_opens_whole():
    stack = ccTomo.read_correlogram(DATA / "correlogram-v1.h5")
    assert stack.correlogram.tolist() == np.arange(12).reshape(3, 4).tolist()
    assert (stack.distance_deg.tolist(), stack.pairs.tolist(), stack.period_s) == (
        [0, 90, 180],
        [5, 6, 7],
        (15, 50),
    )


def test_a_correlogram_of_version_2_says_what_it_is_of():
    old, new = (ccTomo.read_correlogram(DATA / f"correlogram-v{n}.h5") for n in (1, 2))
    assert (old.components, old.between) == ("ZZ", "stations")
    assert (new.components, new.between, new.pairs.tolist()) == ("TT", "stations", [5, 6, 7])


@pytest.mark.parametrize("kind", READERS)
def test_a_newer_a_cut_and_a_mistaken_file_are_refused(tmp_path, kind):
    path = shutil.copyfile(DATA / f"{kind}-v1.h5", tmp_path / "file.h5")
    with pytest.raises(ccTomo.InputError, match=f"this is ccTomo {kind}"):
        READERS["result" if kind == "picks" else "picks"](path)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = FORMAT_VERSIONS[kind] + 1
    with pytest.raises(ccTomo.InputError, match="Upgrade ccTomo"):
        READERS[kind](path)
    path.write_bytes(path.read_bytes()[:1500])
    with pytest.raises(ccTomo.InputError, match="damaged"):
        READERS[kind](path)
