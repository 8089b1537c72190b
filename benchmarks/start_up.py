"""How long a new user waits with nothing compiled, and for a second run of the README's example."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from unittest import mock

from benchmarks.timing import ROOT, best_of, cctomo, process

REPEATS = 5


def refuse(config: Path) -> None:
    command = [sys.executable, "-m", "ccTomo", "invert", config]
    assert subprocess.run(command, cwd=ROOT, capture_output=True).returncode == 2


def first_minute(folder: Path) -> dict[str, float]:
    """Return the time in s of each thing that a new user does first."""
    (folder / "misspelt.toml").write_text("[solver]\nhubr = 1")
    (folder / "large.toml").write_text("[[unknowns]]\nbasis = 'voxels'\ncell_deg = 0.2")
    return {
        "cctomo --help": min(cctomo("--help")[0] for _ in range(REPEATS)),
        "cctomo init": min(cctomo("init", folder / str(at))[0] for at in range(REPEATS)),
        "a misspelt key": best_of(lambda: refuse(folder / "misspelt.toml"), REPEATS),
        "a grid that is too fine": best_of(lambda: refuse(folder / "large.toml"), REPEATS),
    }


def main() -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        tempfile.TemporaryDirectory() as empty_cache,
        mock.patch.dict(os.environ, NUMBA_CACHE_DIR=empty_cache),
    ):
        times = first_minute(Path(folder))
        assert not list(Path(empty_cache).iterdir())
    peer = min(process(sys.executable, "-c", "import obspy")[0] for _ in range(REPEATS))
    for what, seconds in times.items():
        print(f"{what}: {seconds:.2f} s, {seconds / peer:.2f} times importing ObsPy")
    print(f"a second make example: {min(process('make', 'example')[0] for _ in range(2)):.1f} s")


if __name__ == "__main__":
    main()
