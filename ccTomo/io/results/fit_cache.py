"""A fit of windows as the bytes of a cache entry."""

from dataclasses import astuple

import numpy as np

from ccTomo.base.arrays import as_text
from ccTomo.earth.uncertainty import Uncertain
from ccTomo.io.results import hdf
from ccTomo.io.results.correlogram_file import correlogram_from, correlogram_into
from ccTomo.measurement.windows.delays import Measured
from ccTomo.measurement.windows.layout import Window
from ccTomo.measurement.windows.radial_fit import RadialFit


def fit_image(fit: RadialFit) -> bytes:
    """Return all of a fit but its layers, which its key stands for."""
    measured = fit.measured
    windows = [(each.bins.start, each.bins.stop, *astuple(each)[1:]) for each in measured.windows]
    arrays = {name: own for name, own in vars(measured).items() if isinstance(own, np.ndarray)}
    with hdf.in_memory() as file:
        hdf.write_columns(file, "measured", arrays)
        hdf.write_array(file, "windows", np.array(windows, dtype=float))
        hdf.write_array(file, "notes", as_text(fit.notes))
        correlogram_into(file, measured.synthetic)
        file.attrs.update(model=fit.model, changes_s=fit.changes_s, settled=fit.settled)
        file.attrs.update(sees_j_waves=measured.sees_j_waves)
        return hdf.image_of(file)


def fit_from(image: bytes, layers: list[Uncertain]) -> RadialFit:
    """Read what `fit_image` wrote."""
    with hdf.from_image(image) as file:
        windows = [
            Window(slice(int(first), int(last)), distance_deg, lag_s, slope, bool(of_j_waves))
            for first, last, distance_deg, lag_s, slope, of_j_waves in file["windows"][()].tolist()
        ]
        facts = dict(file.attrs)
        measured = Measured(
            windows=windows,
            synthetic=correlogram_from(file),
            sees_j_waves=bool(facts["sees_j_waves"]),
            **hdf.read_columns(file["measured"]),
        )
        notes = tuple(hdf.read_array(file["notes"]).tolist())
    changes_s, settled = facts["changes_s"].tolist(), bool(facts["settled"])
    return RadialFit(measured, layers, facts["model"], changes_s, settled, notes)
