"""How much memory this process may use: the machine's, or what a batch system allows it."""

import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import NamedTuple

_OWN_PROCESS = Path("/proc/self")
_CGROUPS = Path("/sys/fs/cgroup")
_UNKNOWN_MACHINE_BYTES = 16e9


class Allowance(NamedTuple):
    """An amount of memory, and the words for what sets it."""

    n_bytes: float
    source: str


def least_allowance() -> Allowance:
    """Return the tightest of the machine's memory and the caps on this process."""
    machine = Allowance(_machine_bytes(), "the machine's memory")
    return min([machine, *_ulimits(), *_cgroup_limits()])


def _machine_bytes() -> float:
    if not hasattr(os, "sysconf"):
        return _UNKNOWN_MACHINE_BYTES
    return float(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))


def _ulimits() -> Iterator[Allowance]:
    """Yield what is left under each cap. Libraries and threads take much address space."""
    if sys.platform == "win32":
        return
    import resource

    for kind, usage, flag in (
        (resource.RLIMIT_AS, "VmSize", "-v"),
        (resource.RLIMIT_DATA, "VmData", "-d"),
    ):
        cap, _ = resource.getrlimit(kind)
        if cap != resource.RLIM_INFINITY:
            yield Allowance(max(cap - _used_bytes(usage), 0), f"what ulimit {flag} leaves")


def _used_bytes(usage: str) -> int:
    for line in _lines(_OWN_PROCESS / "status"):
        if line.startswith(f"{usage}:"):
            return int(line.split()[1]) * 1024
    return 0


def _cgroup_limits() -> Iterator[Allowance]:
    """Yield the limit of our cgroup and of each above it: SLURM sets it on the job's."""
    for line in _lines(_OWN_PROCESS / "cgroup"):
        _, controllers, group = line.split(":", 2)
        if not controllers:
            mount, name = _CGROUPS, "memory.max"
        elif "memory" in controllers.split(","):
            mount, name = _CGROUPS / controllers, "memory.limit_in_bytes"
        else:
            continue
        own = PurePosixPath(group.lstrip("/"))
        for folder in (own, *own.parents):
            for limit in filter(str.isdigit, _lines(mount / folder / name)):
                yield Allowance(float(limit), "the cgroup's limit")


def _lines(path: Path) -> list[str]:
    """Return a system file's lines, or none on a system that lacks it."""
    with suppress(OSError):
        return path.read_text("utf-8", "replace").splitlines()
    return []
