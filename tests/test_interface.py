"""What programs may rely on. A line of interface.txt may be added, and never changed or removed."""

import dataclasses
import inspect
import subprocess
import sys

import pytest
import typer

import ccTomo
from ccTomo.cli.app import app
from tests.helpers import ROOT, config_keys, ray, write_config


def parameters(name, function):
    yield name
    for at, each in enumerate(inspect.signature(function).parameters.values()):
        if each.name != "self" and not each.name.startswith("_"):
            place = "keyword" if each.kind is each.KEYWORD_ONLY else at
            default = "" if each.default is each.empty else f" = {each.default!r}"
            yield f"{name}({place}: {each.name}{default})"


def interface():
    for name in ccTomo.__all__:
        item = getattr(ccTomo, name)
        built_by_users = name not in ("Earth", "Kernel", "Result", "InputError", "__version__")
        yield from parameters(name, item) if built_by_users else [name]
        if inspect.isclass(item) and name != "InputError":
            fields = (
                [field.name for field in dataclasses.fields(item)]
                if dataclasses.is_dataclass(item)
                else []
            )
            for member in dict.fromkeys([*fields, *vars(item)]):
                if not member.startswith("_"):
                    value = getattr(item, member, None)
                    yield from (
                        parameters(f"{name}.{member}", value)
                        if inspect.isroutine(value) and callable(value)
                        else [f"{name}.{member}"]
                    )
    for name, command in typer.main.get_command(app).commands.items():
        yield from (f"cctomo {name} {each.opts[0]}" for each in command.params)
    yield from (f"[{table}] {key}" for table, key in config_keys())


def test_the_public_interface_is_the_pinned_one():
    assert (
        sorted(interface()) == (ROOT / "tests/data/interface.txt").read_text("utf-8").splitlines()
    )


def test_help_loads_no_heavy_library():
    code = (
        "import sys; from ccTomo.cli.app import app; app(['--help'], standalone_mode=False); "
        "print({'numpy', 'pydantic'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).endswith("set()\n")


@pytest.mark.parametrize(
    "make",
    [
        lambda: ccTomo.Voxels.regular([0, 1], 0.001),
        lambda: ccTomo.Voxels.equal_area(range(900), 1),
        lambda: ccTomo.Harmonics([0, 1], 10**9),
        lambda: ccTomo.Unknowns(shells=10**9),
        lambda: ccTomo.find_arrivals(ccTomo.Earth.load(), "I" + "9" * 1500, 10),
        lambda: ccTomo.find_arrivals(ccTomo.Earth.load(), "{I40c40K40J40}", 10),
    ],
)
def test_a_request_beyond_the_limits_is_refused(make):
    with pytest.raises(ccTomo.InputError, match="over the limit"):
        make()


def test_work_that_would_not_fit_in_memory_is_refused(cctomo, tmp_path, monkeypatch):
    cctomo("init", tmp_path)
    monkeypatch.setenv("CCTOMO_MEMORY_GB", "0.1")
    config = write_config(
        tmp_path, "[picks]\nfile = 'picks.csv'\n[[unknowns]]\nbasis = 'voxels'\ncell_deg = 1"
    )
    assert "would need about" in cctomo("invert", config, status=2)


@pytest.mark.parametrize(
    ("call", "fix"),
    [
        (lambda *_: ccTomo.Corrections(crust="crust1"), "read_crust1"),
        (lambda *_: ccTomo.Corrections(mantle="model.nc"), "read_model"),
        (lambda *_: ccTomo.Corrections(ellipticity="false"), "True or False"),
        (lambda *_: ccTomo.Unknowns(anisotropy="no"), "True or False"),
        (lambda _, picks: ccTomo.invert("ak135", picks, ccTomo.Unknowns()), "Earth.load"),
        (lambda earth, _: ccTomo.invert(earth, "picks.h5", ccTomo.Unknowns()), "read_picks"),
        (lambda *both: ccTomo.invert(*both, ccTomo.Unknowns(), corrections=False), "Corrections"),
        (lambda *both: ccTomo.build_kernel(*both, [ccTomo.Voxels([0, 1])]), "list of Block"),
        (lambda *both: ccTomo.build_kernel(*both, ccTomo.Voxels([0, 1217500])), "metres"),
        (
            lambda *both: ccTomo.build_kernel(*both, [ccTomo.Block(ccTomo.Voxels([0, 1]))], "S"),
            "own wave",
        ),
        (lambda *_: ccTomo.Budget(legs="ScS"), "list of names"),
    ],
)
def test_an_argument_of_the_wrong_kind_is_refused_and_not_taken_for_a_default(ak135, call, fix):
    with pytest.raises(ccTomo.InputError, match=fix):
        call(ak135, ray("I", 170, time_s=1209))
