import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ccTomo
from ccTomo.earth import sphere
from ccTomo.earth.radial import has_inner_core, shipped_models, value_at
from tests.helpers import taup

MOON = (
    "0 5 3 2.7\n40 5 3 2.7\nmantle\n40 7.7 4.4 3.3\n1400 8 4.5 3.4\nouter-core\n1400 4 0 5\n1737 "
    "4.3 0 5.2\n"
)


@pytest.mark.parametrize("name", sorted(shipped_models()))
def test_shipped_models_have_taups_boundaries_and_times(name):
    earth, model = ccTomo.Earth.load(name), taup(name)
    assert earth.radius_km - earth.cmb_radius_km == pytest.approx(model.model.cmb_depth)
    assert earth.radius_km - earth.icb_radius_km == pytest.approx(model.model.iocb_depth)
    expected = model.get_travel_times(100, 170, ["PKIKP"])[0].time
    assert ccTomo.find_arrivals(earth, "I", 170, 100).time_s.min() == pytest.approx(
        expected, abs=0.1
    )


def test_ak135_borrows_q_from_ak135f(ak135):
    assert ak135.q_source == "ak135f"
    assert value_at(ak135, ak135.qs, 6000.0) == pytest.approx(85.03)
    assert value_at(ak135, ak135.qp, 2892.0) == pytest.approx(57822)


def test_geocentric_latitude_is_0_192_degrees_lower_at_45():
    assert sphere.geocentric(45) == pytest.approx(44.8076, abs=1e-4)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-16"),
        lambda text: ("\ufeff# A moon\n" + text).replace("\n", "\r\n").encode(),
        lambda text: text.replace(" ", "\t").replace(".", ",").upper().encode(),
        lambda text: text.replace(" ", ", ").replace("\n", "\r").encode(),
    ],
)
def test_a_model_reads_alike_however_it_is_saved(tmp_path, save):
    (tmp_path / "a.nd").write_text(MOON)
    (tmp_path / "b.nd").write_bytes(save(MOON))
    assert ccTomo.Earth.load(tmp_path / "b.nd") == ccTomo.Earth.load(tmp_path / "a.nd")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1737 4.3", "137 4.3", "line 8: depth 137"),
        ("40 7.7", "40 7700", "line 4: the P speed"),
        ("mantle", "mantel", "Did you mean 'mantle'"),
        ("0 5 3 2.7\n40 5 3", "0 1.5 0 1\n40 5 3", "line 2: solid and fluid meet"),
        ("1400 8 4.5 3.4", "1400 8 4.5", "line 5 has 3 numbers"),
        ("40 7.7 4.4", "40 7.7 7.4", "line 4: .* bulk modulus is negative"),
        ("1737", "remark\n1737", "line 8: 'remark' is neither"),
        ("1400 4 0 5", "1410 4 0 5", "without a jump"),
    ],
)
def test_a_bad_model_names_its_line(tmp_path, old, new, message):
    (tmp_path / "moon.nd").write_text(MOON.replace(old, new))
    with pytest.raises(ccTomo.InputError, match=message):
        ccTomo.Earth.load(tmp_path / "moon.nd")


@given(st.integers(0, len(MOON)), st.integers(0, 4), st.text("0123456789.-e \n#mnan", max_size=4))
def test_a_damaged_model_is_refused_or_usable(tmp_path_factory, at, cut, insert):
    path = tmp_path_factory.mktemp("model") / "moon.nd"
    path.write_text(MOON[:at] + insert + MOON[at + cut :])
    try:
        times = ccTomo.find_arrivals(ccTomo.Earth.load(path), "P", [5, 30]).time_s
    except ccTomo.InputError as error:
        assert "moon.nd" in str(error)
    else:
        assert np.all(times > 0)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: rows[:, [0, 1, 2, 3, 5, 4]], "Qp first"),
        (lambda rows: np.column_stack([rows[:, :4], 1 / rows[:, 4:].clip(1)]), "not 1/Q"),
        (lambda rows: np.column_stack([6371 - rows[:, 0], rows[:, 1:]])[::-1], "inside out"),
    ],
)
def test_columns_that_mean_something_else_are_refused(prem, tmp_path, change, message):
    columns = prem.depth_km, prem.vp_km_s, prem.vs_km_s, prem.density_g_cm3, prem.qp, prem.qs
    np.savetxt(tmp_path / "own.nd", change(np.column_stack(columns)))
    with pytest.raises(ccTomo.InputError, match=message):
        ccTomo.Earth.load(tmp_path / "own.nd")


def test_a_bulk_q_in_the_qp_column_gives_prems_qp(prem, tmp_path):
    bulk = np.where(prem.depth_km > prem.radius_km - prem.icb_radius_km, 1327.7, 57823)
    columns = prem.depth_km, prem.vp_km_s, prem.vs_km_s, prem.density_g_cm3, bulk, prem.qs
    np.savetxt(tmp_path / "own.nd", np.column_stack(columns))
    with pytest.warns(UserWarning, match="bulk Q"):
        own = ccTomo.Earth.load(tmp_path / "own.nd")
    assert np.median(np.abs(own.qp / prem.qp - 1)) < 0.01


def test_an_edit_of_a_model_reaches_no_other_and_is_refused_once_it_would_be_ignored():
    edited = ccTomo.Earth.load("prem")
    edited.vp_km_s[edited.depth_km > 5150] *= 1.05
    times = [
        ccTomo.find_arrivals(earth, "PKIKP", 180).time_s[0]
        for earth in (edited, ccTomo.Earth.load("prem"))
    ]
    assert times[0] < times[1] - 5
    with pytest.raises(ValueError, match="read-only"):
        edited.vp_km_s[-1] = 12


def saved(earth, folder, change):
    rows = np.column_stack([earth.depth_km, earth.vp_km_s, earth.vs_km_s, earth.density_g_cm3])
    np.savetxt(folder / "own.nd", change(rows))
    return folder / "own.nd"


@pytest.mark.parametrize("lost", [1, 5])
def test_an_earth_that_ends_in_its_inner_core_is_refused(prem, tmp_path, lost):
    with pytest.raises(ccTomo.InputError, match=f"ends at {6371 - 100 * lost} km"):
        ccTomo.Earth.load(saved(prem, tmp_path, lambda rows: rows[:-lost]))


@pytest.mark.parametrize(
    ("change", "note"),
    [
        (lambda rows: rows[rows[:, 0] < 4000], "If it is the Earth, rows are missing"),
        (lambda rows: rows * [1, 1, 1, 0.5], "mean density is 2.76"),
        (lambda rows: rows + np.outer(np.arange(len(rows)) == 30, [0, 9, 0, 0]), "line 31 the P"),
        (lambda rows: np.where(rows == 0, [0, 0, 4, 0], rows), "no fluid core"),
    ],
)
def test_what_the_earth_cannot_be_is_named(prem, tmp_path, change, note):
    with pytest.warns(UserWarning, match=note):
        ccTomo.Earth.load(saved(prem, tmp_path, change))


@pytest.mark.filterwarnings("error", "ignore:.*bulk Q")
@pytest.mark.parametrize("path", sorted(shipped_models().values()))
def test_published_earths_raise_no_doubt(path):
    assert ccTomo.Earth.load(path).is_earth_sized


def test_another_planet_is_told_once_how_it_is_treated(tmp_path):
    (tmp_path / "moon.nd").write_text(MOON)
    with pytest.warns(UserWarning, match="planetocentric.* assume the Earth") as caught:
        ccTomo.Earth.load(tmp_path / "moon.nd")
    assert len(caught) == 1


def test_a_model_may_name_a_molten_layer_and_have_a_dummy_centre(tmp_path):
    molten = "basal-melt\n1400 3 0 3.5\n1450 3 0 3.5\nouter-core\n1450 4 0 5"
    text = MOON.replace("outer-core\n1400 4 0 5", molten) + "inner-core\n1737 6 3 7\n1738 6 3 7\n"
    (tmp_path / "moon.nd").write_text(text)
    with pytest.warns(UserWarning) as caught:
        moon = ccTomo.Earth.load(tmp_path / "moon.nd")
    assert "named at 1450 km, under a fluid layer" in str(caught[0].message)
    assert moon.cmb_radius_km == 338
    assert not has_inner_core(moon)
    assert has_inner_core(ccTomo.Earth.load("prem"))
