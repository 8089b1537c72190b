"""A small study at long periods, in a random 3-D Earth."""

import os
from types import SimpleNamespace

import numpy as np
import pytest

import ccTomo
from tests.random_earths import random_field, random_study


@pytest.fixture(scope="session")
def study(prem):
    events, stations = random_study(2, 120, 0)
    mantle = random_field(np.random.default_rng(0), prem.radii_km("mantle"), 3, np.array([1.0]))
    band = (60, 140)
    stream = ccTomo.synthetics(
        prem, events, stations, target=mantle, period_s=band, length_s=12_500, noise=0.5
    )
    return SimpleNamespace(
        events=events,
        stations=stations,
        mantle=mantle,
        band=band,
        stream=stream,
        coda=ccTomo.read_coda(stream, events, period_s=band),
        unknowns=ccTomo.Unknowns("mantle", basis="harmonics", degree=3),
        sphere=ccTomo.Corrections(ellipticity=False, crust=False),
    )


@pytest.fixture(scope="module", autouse=True)
def one_core():
    """A team of threads waits for its slowest, so it crawls if another test has the other core."""
    with pytest.MonkeyPatch.context() as patch:
        if "PYTEST_XDIST_WORKER" in os.environ:
            patch.setenv("NUMBA_NUM_THREADS", "1")
        yield
