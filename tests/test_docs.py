"""The manual's examples run, and its tables match the code."""

import re
import runpy
import shlex
import shutil
import tomllib

import numpy as np
import pytest

import ccTomo
from ccTomo.config.reader import keys_of, read_config
from ccTomo.config.tables import Tables
from tests.helpers import ROOT, config_keys, write_config

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_examples_run_and_its_links_lead_somewhere(cctomo, page, tmp_path, monkeypatch):
    for folder in ("inversions", "models"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("out"))
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text("utf-8"), {}
    for language, block in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if saved := re.match(r"# (\S+\.(?:toml|csv))\n", block):
            (tmp_path / saved[1]).write_text(block, "utf-8")
        elif language == "toml":
            read_config(write_config(tmp_path / "checked", block))
        elif language == "python":
            exec(block, names)
        elif language == "sh":
            for line in block.splitlines():
                program, *arguments = shlex.split(line, comments=True)
                if program == "make":
                    recipe = re.search(
                        rf"^{arguments[0]}:.*\n\t\$\(BIN\)/(.*)",
                        (ROOT / "Makefile").read_text(),
                        re.MULTILINE,
                    )
                    program, *arguments = recipe[1].split()
                assert program in ("cctomo", "pytest")
                if program == "cctomo":
                    cctomo(*arguments)
    for link in re.findall(r"\]\(([^)#]+)", text):
        assert (page.parent / link).exists(), link
    assert not re.search("@[A-Z]+@", text)


def test_the_config_page_has_every_key_with_its_default():
    documented = {}
    for heading, body in re.findall(
        r"^## (\[.*?)\n(.*?)(?=^## |\Z)",
        (ROOT / "docs/config.md").read_text("utf-8"),
        re.DOTALL | re.MULTILINE,
    ):
        for table in re.findall(r"\[+([\w.]+)\]", heading):
            documented |= {
                (table, key): default
                for key, default in re.findall(r"^\| `(\w+)` \| (.*?) \|", body, re.MULTILINE)
            }
    assert documented.keys() == set(config_keys())
    for (table, key), default in documented.items():
        owner = Tables
        for name in table.split("."):
            owner = keys_of(owner)[name]
        field = (
            owner.model_fields[key]
            if hasattr(owner, "model_fields")
            else owner.__dataclass_fields__[key]
        )
        if default.startswith("`"):
            assert np.array_equal(
                tomllib.loads(f"value = {default.strip('`')}")["value"], field.default
            ), key
        elif default == "–":
            assert field.default is None or field.is_required(), key


def test_the_api_page_names_the_whole_api():
    rows = re.findall(r"^\| (`.*?) \|", (ROOT / "docs/api.md").read_text("utf-8"), re.MULTILINE)
    assert set(re.findall(r"`(\w+)`", " ".join(rows))) == set(ccTomo.__all__)


def test_the_scipy_example_recovers_its_model(capsys):
    runpy.run_path(str(ROOT / "examples/own_inversion.py"))
    assert float(re.search(r"error (\S+)", capsys.readouterr().out)[1]) < 0.2
