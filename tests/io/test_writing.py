"""Tables that are written, as Python's csv module reads them."""

import csv

import numpy as np

from ccTomo.io.output import write_csv


def read(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


def test_numbers_of_every_size_come_back_to_seven_decimals(tmp_path):
    random = np.random.default_rng(0)
    small = random.normal(size=30_000) * 10.0 ** random.integers(-9, 8, 30_000)
    small[:6] = 0, -0.0, 10, -0.5, 100.001, np.nan
    large = np.where(random.random(30_000) < 0.5, 1e15 * small, small)
    large[6] = np.inf
    write_csv(tmp_path / "t.csv", {"small": small, "large": large})
    _, *rows = read(tmp_path / "t.csv")
    assert [row[0] for row in rows[:6]] == ["0.0", "0.0", "10.0", "-0.5", "100.001", ""]
    found = np.array([[float(cell or "nan") for cell in row] for row in rows])
    np.testing.assert_allclose(found.T, [small, large], rtol=1e-15, atol=5.1e-8)


def test_text_whole_numbers_and_lone_blank_cells_come_back(tmp_path):
    names = ["Phạm", 'a "b", c', "", "two\nlines"]
    columns = {"name": np.array(names, "T"), "n": np.arange(-1, 3), "kept": np.arange(4) > 1}
    write_csv(tmp_path / "t.csv", columns)
    expected = zip(names, ["-1", "0", "1", "2"], ["False", "False", "True", "True"], strict=True)
    assert read(tmp_path / "t.csv")[1:] == list(map(list, expected))
    write_csv(tmp_path / "t.csv", {"lone": np.array([np.nan, 1])})
    assert read(tmp_path / "t.csv") == [["lone"], [""], ["1.0"]]
