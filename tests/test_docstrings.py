"""Every public name says what it takes, and its examples run."""

import doctest
import inspect
import re

import pytest

import ccTomo

NAMES = [name for name in ccTomo.__all__ if name != "__version__"]


def documented(name):
    """Return a public function, or a public class and its public methods, by name."""
    item = getattr(ccTomo, name)
    members = vars(item) if inspect.isclass(item) else {}
    public = {f"{name}.{key}": getattr(item, key) for key in members if not key.startswith("_")}
    methods = {
        key: each for key, each in public.items() if inspect.isroutine(each) and callable(each)
    }
    return {name: item} | methods


def sections(item):
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(item) or "", flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def parameters(item):
    # Users do not call these two: a kernel comes from build_kernel.
    if item in (ccTomo.InputError, ccTomo.Kernel):
        return set()
    return {key for key in inspect.signature(item).parameters if key != "self" and key[0] != "_"}


@pytest.mark.parametrize("name", NAMES)
def test_a_public_name_describes_every_parameter_and_has_an_example(name):
    for label, item in documented(name).items():
        found = sections(item)
        entries = found.get("Parameters", "") + "\n" + found.get("Attributes", "")
        heads = re.findall(r"^([^\s:][^:\n]*)", entries, re.MULTILINE)
        assert parameters(item) <= set(re.findall(r"\w+", " ".join(heads))), label
        if label == name:
            assert heads, label
            assert ">>>" in found.get("Examples", ""), label


@pytest.mark.parametrize("name", NAMES)
def test_a_public_names_examples_run_in_an_empty_folder(name, tmp_path, monkeypatch):
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for label, item in documented(name).items():
        (tmp_path / label).mkdir()
        monkeypatch.chdir(tmp_path / label)
        text, report = inspect.getdoc(item) or "", []
        public = {"ccTomo": ccTomo} | {key: getattr(ccTomo, key) for key in NAMES if key in text}
        examples = doctest.DocTestParser().get_doctest(text, public, label, None, 0)
        assert not runner.run(examples, out=report.append).failed, "".join(report)


def test_events_and_stations_print_one_short_line():
    events = ccTomo.Events(lat=0, lon=range(100), depth_km=range(100))
    assert repr(events) == (
        "Events(100: event0, event1, ..., event99; 0–99 km deep; 0 with a moment tensor)"
    )
    stations = ccTomo.Stations(lat=0, lon=range(100))
    assert repr(stations) == "Stations(100: station0, station1, ..., station99)"
