import os
from pathlib import Path

import pytest
from hypothesis import settings
from typer.testing import CliRunner

import ccTomo
from ccTomo.cli.app import app

# Each test process has a core to itself, and spare BLAS threads would spin on the others' cores.
if "PYTEST_XDIST_WORKER" in os.environ:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def modes_cache(tmp_path_factory):
    """Keep the user's own cache of modes out of it. Test processes share this one."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "cache"
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CCTOMO_CACHE", str(folder))
        yield


@pytest.fixture(scope="session")
def shared():
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{folder} is absent")
    return folder


@pytest.fixture(scope="session")
def ak135():
    return ccTomo.Earth.load("ak135")


@pytest.fixture(scope="session")
def prem():
    return ccTomo.Earth.load("prem")


@pytest.fixture(scope="session")
def cctomo():
    """Run a command, check its exit status, and return what it printed."""

    def run(*arguments, status=0):
        result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result.output

    return run
