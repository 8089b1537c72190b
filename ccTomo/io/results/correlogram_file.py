"""correlogram.h5."""

from pathlib import Path
from typing import Any

from ccTomo.io.results import hdf
from ccTomo.measurement.correlograms.stacking import Correlogram

_DATASETS = ("correlogram", "distance_deg", "lag_s", "pairs")


def version_of(stack: Correlogram) -> int:
    """Return the format that a stack needs. Releases that read only 1 would take any for ZZ."""
    return 1 if (stack.components, stack.between) == ("ZZ", "stations") else 2


def correlogram_into(group: Any, stack: Correlogram) -> None:
    """Write a correlogram into an HDF5 group."""
    for name in _DATASETS:
        hdf.write_array(group, name, getattr(stack, name))
    group.attrs.update(period_s=stack.period_s, window_s=stack.window_s)
    group.attrs.update(components=stack.components, between=stack.between)


def correlogram_from(group: Any) -> Correlogram:
    """Read what `correlogram_into` wrote."""
    items: dict[str, Any] = {name: hdf.read_array(group[name]) for name in _DATASETS}
    items |= {name: tuple(group.attrs[name].tolist()) for name in ("period_s", "window_s")}
    items |= {name: group.attrs[name] for name in ("components", "between") if name in group.attrs}
    return Correlogram(**items)


def read_correlogram(path: str | Path) -> Correlogram:
    """Read a correlogram.h5 that `cctomo correlate` wrote.

    Parameters
    ----------
    path : str or Path
        The file.

    Returns
    -------
    Correlogram
        `correlogram[distance, lag]` is folded, band-passed and divided by the count of `pairs` in
        each bin. Its axes are `distance_deg` (the bins' centres) and `lag_s`. `period_s` is the
        band, and `window_s` the coda in s after the origin.

    Examples
    --------
    After `cctomo correlate config.toml` in a shell:

    >>> section = read_correlogram("out/correlogram.h5")  # doctest: +SKIP
    >>> nearest_pairs = section.correlogram[0]  # doctest: +SKIP
    """
    with hdf.opened(Path(path), "correlogram") as file:
        return correlogram_from(file)
