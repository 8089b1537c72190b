"""`cctomo init`: a folder that runs as it is, to be edited into a user's own inversion."""

from importlib import resources
from pathlib import Path

from ccTomo.base.errors import InputError
from ccTomo.io.output import staged

# The picks are shipped ready made, since tracing them would first compile for many seconds.
_SHIPPED = {"config.toml": "starter.toml", "picks.csv": "starter_picks.csv"}


def init(folder: Path) -> None:
    """Write config.toml and a table of synthetic picks, without replacing any file."""
    for name in _SHIPPED:
        if (folder / name).exists():
            raise InputError(f"{folder / name} exists already. Choose another folder.")
    with staged(folder) as stage:
        for name, shipped in _SHIPPED.items():
            (stage / name).write_bytes(resources.files(__package__).joinpath(shipped).read_bytes())
