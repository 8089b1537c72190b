import datetime
import unicodedata

import numpy as np
import obspy
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ccTomo
from ccTomo.earth.selection import mechanisms
from ccTomo.io.output import safe_name
from tests.helpers import ray, rows_of

HEADER = ["event", "time", "lat", "lon", "depth_km", "magnitude"]
ROWS = [
    ["Río", "2017-01-22T04:30:22.99", "-6.2145", "155.144", "135", "7.9"],
    ["0012", "2013-05-24T05:44:49", "54.87", "-153.281", "608.9", ""],
]
ORIGINS = [obspy.UTCDateTime(row[1]).timestamp for row in ROWS]


def table(delimiter=",", header=HEADER, rows=ROWS):
    return "".join(delimiter.join(row) + "\n" for row in [header, *rows])


def with_column(at, values):
    return [[*row[:at], value, *row[at + 1 :]] for row, value in zip(ROWS, values, strict=True)]


def read(tmp_path, content, reader=ccTomo.read_events):
    path = tmp_path / "my table [1].csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return reader(path)


def assert_is_the_sample(events):
    assert events.name.tolist() == ["Río", "0012"]
    assert events.time_s == pytest.approx(ORIGINS, abs=1e-3, rel=0)
    assert (events.lat.tolist(), events.depth_km.tolist()) == ([-6.2145, 54.87], [135, 608.9])
    assert events.lon % 360 == pytest.approx([155.144, 206.719])


SAVED = {
    **{
        code: table().encode(code)
        for code in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "macos accents": unicodedata.normalize("NFD", table()),
    "crlf": table().replace("\n", "\r\n"),
    "cr": table().replace("\n", "\r"),
    "tabs": table("\t"),
    "spaces after commas": table(" , "),
    "semicolons": table(";").replace(".", ","),
    "excel hint": "sep=;\n" + table(";"),
    "aligned": "# " + table("   ").replace("T0", " 0").replace("608.9   ", "608.9   nan"),
    "titles and comments": "Events of my study, by time\n\n# depth in km\n"
    + table().replace("\n0012", "\n,,,,,\n# late\n0012"),
    "two files joined": table(rows=ROWS[:1]) + table(rows=ROWS[1:]),
    "synonyms": table(
        header=["Event ID", "Origin Time (UTC)", "EVLA", "Longitude (°E)", "evdp", "Mw"]
    ),
    "metres, stated": table(
        header=[*HEADER[:4], "Depth (m)", "mag"], rows=with_column(4, ["135000", "608900"])
    ),
    "0 to 360": table(rows=with_column(3, ["155.144", "206.719"])),
    "hemispheres": table(rows=with_column(2, ["6.2145°S", "54.87 N"])),
    "minus sign": table().replace(",-", ",\u2212"),
    "day first": table(rows=with_column(1, ["22/01/2017 04:30:22.99", "24/05/2013 05:44:49"])),
    "month first": table(rows=with_column(1, ["1/22/2017 4:30:22.99 AM", "May 24 2013 05:44:49"])),
    "zones": table(rows=with_column(1, ["2017-01-22 06:30:22.99+02:00", "2013-144T05:44:49Z"])),
    "date and time": table(header=["event", "date", *HEADER[1:]]).replace("T0", ",0"),
}


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize("how", SAVED)
def test_a_table_reads_alike_however_it_is_saved(tmp_path, how):
    assert_is_the_sample(read(tmp_path, SAVED[how]))


def test_a_guessed_code_page_is_pointed_out(tmp_path):
    with pytest.warns(UserWarning, match="read as Windows-1252"):
        assert read(tmp_path, table().replace("Río", "Река").encode("cp1251")).lat[0] == -6.2145


def test_a_workbook_reads_as_its_table(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Events")
    for row in (
        ["Our events"],
        [],
        HEADER,
        *(
            [name, datetime.datetime.fromisoformat(time), *map(float, rest[:3])]
            for name, time, *rest in ROWS
        ),
    ):
        sheet.append(row)
    book.save(tmp_path / "events.xlsx")
    assert_is_the_sample(ccTomo.read_events(tmp_path / "events.xlsx"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            table(rows=with_column(1, ["03/04/2017 01:02:03", "05/04/2017 01:02:03"])),
            "line 2.*either way round",
        ),
        (table(rows=with_column(1, ["2017-01-22 04:30", "2013-05-24 05:44"])), "to the second"),
        (table(rows=with_column(4, ["135", "608900"])), "line 3.*looks like metres"),
        (table(rows=with_column(4, ["135", '"1,234"'])), "thousands or decimals"),
        (table(rows=with_column(4, ["135", ""])), "line 3: depth_km is empty"),
        (table(header=["event", "time", "lon", "lat", "depth_km", "mag"]), "swapped"),
        (table(header=["event", "time", "evla", "lon", "depth_km", "latitude"]), "mean the same"),
        (table().replace(".", ","), "Quote any cell"),
        (table()[:-12], "line 3: 4 cells"),
        (table().replace("Río", '"Río'), "quote"),
        (table(rows=with_column(0, ["A", "A"])), "listed twice"),
        (table(rows=[]), "no rows"),
        (table(rows=with_column(0, ["A", "#12"])), "line 3.*name or start a comment"),
        (table(header=HEADER[:5], rows=[ROWS[0][:5]]) + table(rows=ROWS[1:]), "different headers"),
        (b"", "no header row"),
        (bytes(range(256)), "not a text file"),
    ],
)
def test_what_is_ambiguous_or_broken_gets_its_cause(tmp_path, content, message):
    with pytest.raises(ccTomo.InputError, match=message):
        read(tmp_path, content)


@settings(max_examples=400)
@given(
    st.integers(0, 130), st.integers(0, 5), st.text('0123456789,;.-e"# \t\n:/Tn\x00é', max_size=4)
)
def test_a_damaged_table_is_refused_or_read_and_never_crashes(tmp_path_factory, at, cut, insert):
    try:
        events = read(tmp_path_factory.getbasetemp(), table()[:at] + insert + table()[at + cut :])
    except ccTomo.InputError as error:
        assert "my table [1].csv" in str(error)
    else:
        assert np.isfinite(events.lat + events.lon + events.depth_km).all()


def test_fdsn_station_text_keeps_its_codes_as_text(tmp_path):
    text = (
        "#Network | Station | Latitude | Longitude | Elevation | SiteName | StartTime | EndTime\n"
        'NA|0012|17.6|-63.2|276.0|"The Bottom, Saba|2006-10-29T00:00:00|2015-01-01T00:00:00\n'
        "NA|0012|17.7|-63.2|300.0|Saba|2015-01-01T00:00:00|\n"
    )
    stations = read(tmp_path, text, ccTomo.read_stations)
    assert (stations.name.tolist(), stations.lat.tolist(), stations.elevation_km.tolist()) == (
        ["NA.0012"],
        [17.7],
        [0.3],
    )


@given(
    st.text(
        st.characters(exclude_categories=["Cs", "Cc", "Z"]) | st.sampled_from("=+-@'\",#;"),
        min_size=1,
        max_size=8,
    )
)
def test_any_name_survives_csv_and_hdf5_and_is_never_a_formula_or_a_path(tmp_path_factory, name):
    folder = tmp_path_factory.mktemp("names")
    for file in ("picks.csv", "picks.h5"):
        ccTomo.write_picks(folder / file, ray("P", 40, time_s=456, event=name, extra={"a/b": name}))
        picks = ccTomo.read_picks(folder / file)
        assert picks.event[0] == picks.extra["a/b"][0] == name
    assert not rows_of(folder / "picks.csv")[0]["event"].startswith(("=", "@"))
    assert (folder / safe_name(name)).resolve().parent == folder.resolve()


def test_mechanisms_are_classed_by_the_plunges_of_their_axes(tmp_path):
    text = (
        "event,lat,lon,depth,dip,rake\nA,0,0,9,30,90\nB,0,0,9,50,-90\nC,0,0,9,85,175\nD,0,0,9,,\n"
    )
    events = read(tmp_path, text)
    assert events.t_plunge_deg[:2] == pytest.approx([75, 5])
    assert mechanisms(events).tolist() == ["thrust", "normal", "strike-slip", "unknown"]


def test_ndk_and_quakeml_give_the_catalogues_own_axes(tmp_path):
    ndk = (
        "PDE  2020/01/02 03:04:05.6  10.00  120.00  30.0 7.0 7.0 A MADE-UP PLACE        \n"
        "C202001020304A   B:100  200  40 S:100  200  50 M:100  200 150 CMT: 1 TRIHD:  9.0\n"
        "CENTROID:      9.0 0.1  10.10 0.01  120.10 0.01  35.0  0.1 FREE S-20200401000000\n"
        "26  3.464 0.001 -3.464 0.001  0.000 0.001  2.000 0.001  0.000 0.001  0.000 0.001\n"
        "V10   4.000 75   0   0.000  0  90  -4.000 15 180   4.000 270 30   90  90 60   90\n"
    )
    events = read(tmp_path, ndk.replace("\n", "\r\n"))
    obspy.read_events(tmp_path.glob("*.csv").__next__().open("rb"), "NDK").write(
        str(tmp_path / "events.xml"), "QUAKEML"
    )
    for each in (events, ccTomo.read_events(tmp_path / "events.xml")):
        assert each.name.tolist() == ["C202001020304A"]
        assert (each.t_plunge_deg[0], each.null_plunge_deg[0], each.depth_km[0]) == pytest.approx(
            (75, 0, 30), abs=0.1
        )
