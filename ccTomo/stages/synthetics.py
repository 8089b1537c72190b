"""Normal modes and their seismograms, from Python."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from threadpoolctl import threadpool_limits

from ccTomo.base.arguments import as_span, typed
from ccTomo.base.arrays import FloatArray, take
from ccTomo.base.errors import InputError, located
from ccTomo.base.limits import check_memory
from ccTomo.base.parallel import thread_map
from ccTomo.earth.crust import Crust
from ccTomo.earth.fields import Field
from ccTomo.earth.radial import Earth
from ccTomo.earth.sites import Events, Stations, placed_on
from ccTomo.forward.modes.catalogue import ModeRequest, Modes
from ccTomo.forward.modes.links import couple
from ccTomo.forward.modes.structure import is_axial, mean_earth, structure_of
from ccTomo.forward.rays.corrections import Corrections, spin_of
from ccTomo.forward.waves.lateral_records import LateralRecorder, Medium
from ccTomo.forward.waves.medium import check_anisotropy
from ccTomo.forward.waves.mode_records import Recorder, coda_request, mean_mechanism, mechanism_note
from ccTomo.forward.waves.ray_sums import add_noise
from ccTomo.io.models.modes_cache import cached_modes
from ccTomo.records.resampling import TimeBase


@typed
def normal_modes(
    earth: Earth,
    period_s: tuple[float, float] = (15, 100),
    max_degree: int = 100,
    *,
    gravity: bool = True,
) -> Modes:
    """Return the spheroidal modes of a radial model, with attenuation and dispersion.

    They are kept on disk, in the user's cache folder or in the one that CCTOMO_CACHE names.

    Parameters
    ----------
    earth : Earth
        A model with density and Q. It may have an ocean.
    period_s : (float, float)
        The shortest and longest period, up to 5000 s.
    max_degree : int
        The highest harmonic degree, from 0.
    gravity : bool
        Whether the planet's gravity and its perturbation act.

    Returns
    -------
    Modes
        Arrays `degree`, `frequency_hz` and `q`, with one entry a mode.

    Examples
    --------
    >>> modes = normal_modes(Earth.load("prem"), period_s=(1000, 4000), max_degree=2)
    >>> round(1000 * float(modes.frequency_hz[modes.degree == 2][0]), 3)
    0.309
    """
    return cached_modes(ModeRequest(earth, as_span(period_s, "period_s"), max_degree, gravity))


@dataclass(frozen=True)
class Simulation:
    """A planet, and the records that are wanted from it. `degrees` of None suits the coda."""

    earth: Earth
    target: Sequence[Field]
    base: TimeBase
    degrees: int | None
    gravity: bool
    rotation_period_h: float | None
    crust: Crust | None = None
    fineness: float = 1.0
    has_horizontals: bool = False

    @cached_property
    def is_axial(self) -> bool:
        """Whether links serve. They are several times faster than screens where they do."""
        return not self.crust and all(map(is_axial, self.target))

    def check(self, field: Field) -> None:
        """Refuse one of the target's fields if the waves cannot hold it."""
        if not self.is_axial:
            check_anisotropy(self.earth, field)

    def records(self, events: Events, stations: Stations) -> Iterator[FloatArray]:
        """Yield each event's `[station, sample]`: upward velocity in m/s, from its origin on.

        With horizontals, all stations' north components follow, and then their east ones.
        """
        events, stations = placed_on(self.earth, events), placed_on(self.earth, stations)
        planet = mean_earth(self.earth, self.target)
        modes = cached_modes(coda_request(planet, self.base.period_s, self.gravity, self.degrees))
        linked = self.target if self.is_axial else ()
        coupling = couple(modes, structure_of(modes._request.mesh, linked, self.rotation_period_h))
        if self.has_horizontals and (coupling or not self.is_axial):
            raise InputError(
                "horizontal components need a radial planet. Leave out ellipticity, a map of the "
                "crust, and any lateral or anisotropic target."
            )
        if not self.is_axial:
            medium = Medium.of(self.earth, modes, self.target, self.crust, self.fineness)
            lateral = LateralRecorder(modes, medium, coupling, stations, self.fineness)
            for row in range(len(events)):
                event = take(events, slice(row, row + 1))
                yield lateral.records(event, mean_mechanism(event), self.base)
            return
        recorder = Recorder(modes, coupling, stations)

        def of_event(row: int) -> FloatArray:
            event = take(events, slice(row, row + 1))
            (rows,) = recorder.records(event, mean_mechanism(event)[None], self.base)
            if not self.has_horizontals:
                return rows
            (level,) = recorder.level_records(event, mean_mechanism(event)[None], self.base)
            return np.vstack([rows, level[:, 1], level[:, 0]])

        # A coupled sum uses one core, so events share the cores out.
        with threadpool_limits(1 if coupling and len(events) > 1 else None):
            yield from (thread_map if coupling else map)(of_event, range(len(events)))


@typed
def synthetics(
    earth: Earth,
    events: Events,
    stations: Stations,
    *,
    target: Field | Sequence[Field] = (),
    period_s: tuple[float, float] = (15.0, 50.0),
    length_s: float = 36_000.0,
    degrees: int | None = None,
    gravity: bool = True,
    ellipticity: bool = False,
    rotation_period_h: float | None = None,
    noise: float = 0.0,
    seed: int = 0,
    crust: Crust | None = None,
    components: Literal["Z", "ZNE"] = "Z",
) -> Any:
    """Return ground velocity in m/s, by summing normal modes.

    Each event acts at its centroid, for its duration. One with no moment tensor gets an average
    over mechanisms, with a warning. Stations stand on the top of the solid.

    Parameters
    ----------
    earth : Earth
        A model with density and Q.
    events : Events or obspy.Catalog
        Several events need origin times.
    stations : Stations or obspy.Inventory
    target : list of Field
        Changes of P and S speed in any layer, and anisotropy of the inner core about any axis.
    period_s : (float, float)
        The band. Records are tapered to nothing at 0.91 of its shortest period and 1.67 of its
        longest, and have 3.75 samples in the shortest.
    length_s : float
        The length of each record, from the origin.
    degrees : int, optional
        The highest harmonic degree. The default holds the late coda, but not the slower waves of
        the first hour: it is 150 for the Earth at 15 s.
    gravity : bool
        Whether gravity acts.
    ellipticity : bool
        Whether the planet has its hydrostatic flattening, which takes some seconds an event.
    rotation_period_h : float, optional
        The spin that flattens it, if not the Earth's.
    noise : float
        The rms of added noise, as a share of that of the record's second half.
    seed : int
        Fixes that noise.
    crust : Crust, optional
        A map from `read_crust1`, in place of the radial model's crust and ocean.
    components : {"Z", "ZNE"}
        Up alone, or with north and east, which need a radial planet.

    Returns
    -------
    obspy.Stream
        A trace for each event, component and station, in that order, with places in `stats.sac`.

    Examples
    --------
    >>> event = Events(lat=0, lon=0, depth_km=500, moment_tensor=[1e20, -1e20, 0, 0, 0, 0])
    >>> stream = synthetics(Earth.load("prem"), event, Stations(lat=10, lon=60), period_s=(60, 200))
    >>> stream[0].stats.delta
    16.0
    """
    from obspy import Stream

    base = TimeBase((0.0, float(length_s)), as_span(period_s, "period_s"))
    if not (base.period_s[0] > 0 and base.period_s[1] <= length_s <= 1e6 and noise >= 0):
        raise InputError("period_s is above 0, length_s from a period to 1e6 s, and noise from 0.")
    if components not in ("Z", "ZNE"):
        raise InputError(f'components is {components!r:.60}. Use "Z" or "ZNE".')
    if len(events) > 1 and np.isnan(events.time_s).any():
        raise InputError("events lack time_s, so their records could not be told apart. Give it.")
    size = 4.0 * (len(events) + 10) * len(stations) * base.count * len(components)
    check_memory(size, "the seismograms", "Lower length_s, or make a few events at a time.")
    target = [target] if isinstance(target, Field) else target
    spin = spin_of(earth, Corrections(ellipticity, rotation_period_h=rotation_period_h))
    if ellipticity and not spin:
        raise InputError(f"the ellipticity of {earth.name} needs rotation_period_h. Give it.")
    if note := mechanism_note(events):
        warnings.warn(note, stacklevel=3)
    simulation = Simulation(
        earth, target, base, degrees, gravity, spin, crust, 1.0, components != "Z"
    )
    for number, field in enumerate(target, start=1):
        with located(f"field {number} of target"):
            simulation.check(field)
    traces = []
    for row, rows in enumerate(simulation.records(events, stations)):
        noisy = add_noise(rows, base, noise, [seed, row]) if noise else rows
        start_s = float(np.nan_to_num(events.time_s[row]))
        for component, own in zip(components, np.split(noisy, len(components)), strict=True):
            traces += _traces(own, stations, component, start_s, base.step_s)
    return Stream(traces)


def _traces(
    rows: FloatArray, stations: Stations, component: str, start_s: float, step_s: float
) -> list[Any]:
    from obspy import Trace, UTCDateTime

    common = {"channel": f"LH{component}", "starttime": UTCDateTime(start_s), "delta": step_s}
    traces = []
    for samples, name, lat, lon in zip(
        rows, stations.name, stations.lat, stations.lon, strict=True
    ):
        network, _, code = str(name).rpartition(".")
        header = {"network": network, "station": code, "sac": {"stla": lat, "stlo": lon}}
        traces.append(Trace(np.ascontiguousarray(samples, np.float32), common | header))
    return traces
