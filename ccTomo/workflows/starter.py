"""`cctomo init`: a folder that runs as it is, to be edited into a user's own inversion."""

from importlib import resources
from pathlib import Path

import numpy as np

from ccTomo.base.errors import InputError
from ccTomo.constituents.decomposer import decompose
from ccTomo.constituents.families import Budget
from ccTomo.constituents.picks import COLUMNS, with_period
from ccTomo.earth.fields import checkerboard
from ccTomo.earth.radial import Earth
from ccTomo.inverse.recovery import random_sites, synthetic_picks
from ccTomo.io.output import staged, write_csv
from ccTomo.rays.corrections import Corrections


def init(folder: Path) -> None:
    """Write config.toml and a table of synthetic picks, without replacing any file."""
    for name in ("config.toml", "picks.csv"):
        if (folder / name).exists():
            raise InputError(f"{folder / name} exists already. Choose another folder.")
    with staged(folder) as stage:
        earth = Earth.load("ak135")
        geometry = decompose(
            earth,
            "I2*",
            *random_sites(8, 20, seed=1),
            window_s=(4000, 16000),
            budget=Budget(legs=("I",)),
        )
        geometry = geometry.select(
            np.sort(np.random.default_rng(1).permutation(len(geometry))[:800])
        )
        target = [checkerboard(earth.radii_km("inner-core"), 1.0, "P", cell_deg=90, shells=1)]
        picks = synthetic_picks(
            earth, with_period(geometry, 25), target, noise_s=0.5, corrections=Corrections()
        )
        write_csv(
            stage / "picks.csv",
            {name: getattr(picks, name) for name in (*COLUMNS, "slowness1", "slowness2")},
        )
        (stage / "config.toml").write_bytes(
            resources.files(__package__).joinpath("starter.toml").read_bytes()
        )
