"""Synthetic correlograms for the same events and stations as an observed one."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple, Protocol

import numpy as np

from ccTomo.base.arrays import BoolArray, FloatArray, IntArray
from ccTomo.base.progress import track
from ccTomo.earth.radial import Earth
from ccTomo.earth.sites import Events, Stations
from ccTomo.forward.modes.catalogue import Modes
from ccTomo.forward.modes.lines import Conditioning, Excitation
from ccTomo.forward.modes.links import Coupling
from ccTomo.forward.waves.lateral_records import LateralRecorder, Medium
from ccTomo.forward.waves.mode_records import Recorder, mean_mechanism, source_of, tensors_of
from ccTomo.measurement.correlograms.between_sources import stack_between_sources, stand_in_tensor
from ccTomo.measurement.correlograms.stacking import Binning, Correlogram, correlate
from ccTomo.records.conditioning import Records, condition
from ccTomo.records.resampling import TimeBase, band_pass

# The mean correlogram hardly depends on its sources, so this many stand for all.
_MOST_SOURCES = 12
# A longer study is fitted on this many events first, which saves synthetics of the rest.
PILOT_EVENTS = 12


@dataclass(frozen=True)
class Recording:
    """An event and its stations. `switches` are the flat samples at which data start or stop."""

    event: Events
    stations: Stations
    switches: IntArray

    def valid(self, count: int) -> BoolArray:
        """Return `[station, sample]`: where the records had data."""
        flips = np.zeros(len(self.stations) * count, dtype=bool)
        flips[self.switches] = True
        return np.logical_xor.accumulate(flips).reshape(-1, count)


def switches_of(valid: BoolArray) -> IntArray:
    """Return the `switches` of a Recording, which take far less room than its mask."""
    return np.flatnonzero(np.diff(valid.ravel(), prepend=False))


@dataclass(frozen=True)
class Sources:
    """The model in which events' records were made alike, and the error of each one's place."""

    earth: Earth
    location_std_km: float


class Gather(NamedTuple):
    """The unit vectors of a source and its receivers. Between sources, a station is the source."""

    centre: FloatArray
    members: FloatArray


@dataclass(frozen=True)
class Observation:
    """An observed correlogram, and all that a synthetic needs to be made in the same way.

    A study of more than PILOT_EVENTS events also has `pilot`, the stack of that many first ones.
    A stack between sources has `sources`.
    """

    stack: Correlogram
    recordings: Sequence[Recording]
    normalisation_s: float
    whitening_hz: float
    max_offset_deg: float | None
    pilot: Correlogram | None = None
    sources: Sources | None = None

    @property
    def conditioning(self) -> Conditioning:
        """How the records were conditioned, as the mean correlogram needs it."""
        band_hz = 1 / self.stack.period_s[1], 1 / self.stack.period_s[0]
        gain = partial(band_pass, band_hz=band_hz)
        return Conditioning(self.stack.window_s, gain, self.normalisation_s > 0, self.whitening_hz)

    def excitation(self, modes: Modes) -> Excitation:
        """Return how the best-recorded events excite some modes."""
        largest = sorted(self.recordings, key=lambda each: -len(each.stations))[:_MOST_SOURCES]
        sources = [(source_of(each.event), tensors_of(each.event)) for each in largest]
        if self.sources:
            # Only the part of each source that steep P waves share adds up between sources.
            sources = [(source, np.array([[2, -1, -1, 0, 0, 0]])) for source, _ in sources]
        return Excitation(modes, sources, self.stack.components)

    @cached_property
    def gathers(self) -> list[Gather]:
        """The sets of places that were correlated with one another."""
        if not self.sources:
            return [
                Gather(each.event.vectors[0], each.stations.vectors) for each in self.recordings
            ]
        places, seen = {}, defaultdict(list)
        for each in self.recordings:
            for name, place in zip(each.stations.name.tolist(), each.stations.vectors, strict=True):
                places[name] = place
                seen[name].append(each.event.vectors[0])
        return [Gather(places[name], np.array(events)) for name, events in seen.items()]

    @property
    def stacking(self) -> "Stacking":
        """How the records were stacked."""
        stack = self.stack
        max_lag_s = (len(stack.lag_s) - 0.5) * float(stack.lag_s[1])
        binning = Binning(
            float(stack.distance_deg[1]), max_lag_s, self.max_offset_deg, stack.components
        )
        base = TimeBase(stack.window_s, stack.period_s)
        return Stacking(base, self.normalisation_s, self.whitening_hz, binning)


@dataclass(frozen=True)
class Stacking:
    """All that was done to make a correlogram of an event's records."""

    base: TimeBase
    normalisation_s: float
    whitening_hz: float
    binning: Binning


class Synthesiser(Protocol):
    """Makes synthetic correlograms, or fetches them from a cache."""

    def __call__(
        self,
        observation: Observation,
        modes: Modes,
        rotation_period_h: float | None,
        medium: Medium | None = None,
    ) -> Correlogram:
        """Return the synthetic of all events; a rotation period gives the planet its flattening."""


@dataclass(frozen=True)
class Planet:
    """Modes, with the links of any flattening, and any 3-D structure."""

    modes: Modes
    coupling: Coupling | None = None
    medium: Medium | None = None

    def records(
        self, event: Events, tensors: FloatArray, stations: Stations, base: TimeBase
    ) -> Iterator[FloatArray]:
        """Yield `[station, sample]` for each tensor."""
        if self.medium is None:
            return Recorder(self.modes, self.coupling, stations).records(event, tensors, base)
        recorder = LateralRecorder(self.modes, self.medium, self.coupling, stations)
        return (recorder.records(event, tensor, base) for tensor in tensors)


def event_synthetic(planet: Planet, recording: Recording, stacking: Stacking) -> Correlogram:
    """Return the stack of synthetic records with the data's gaps, conditioned as they were."""
    event, stacks, powers = recording.event, [], []
    for raw in _with_gaps(planet, recording, stacking, tensors_of(event)):
        # The start of the window is far louder than the coda, and would decide the power alone.
        loudest = raw.samples if raw.level is None else raw.level
        powers.append(np.sum(loudest[..., stacking.base.count // 3 :].astype(float) ** 2))
        records = condition(raw, stacking.normalisation_s, stacking.whitening_hz)
        stacks.append(correlate(records, event.vectors[0], *stacking.binning))
    # Conditioning levels the mechanisms, but a real one is ruled by its loudest part.
    mean = np.average([stack.correlogram for stack in stacks], 0, powers)
    return replace(stacks[0], correlogram=mean.astype(np.float32))


def synthetic_between_sources(planet: Planet, observation: Observation) -> Correlogram:
    """Return the stack of all events' synthetic records, made as the observed one was."""
    assert observation.sources is not None
    stacking = observation.stacking

    def conditioned(recording: Recording) -> tuple[Events, Records]:
        (raw,) = _with_gaps(planet, recording, stacking, stand_in_tensor(recording.event)[None])
        return recording.event, condition(raw, stacking.normalisation_s, stacking.whitening_hz)

    every = track(
        map(conditioned, observation.recordings), "Synthetics", len(observation.recordings)
    )
    return stack_between_sources(observation.sources.earth, every, stacking.binning)


def _with_gaps(
    planet: Planet, recording: Recording, stacking: Stacking, tensors: FloatArray
) -> Iterator[Records]:
    event, stations, base = recording.event, recording.stations, stacking.base
    valid = recording.valid(base.count)
    level = Recorder(planet.modes, None, stations).level_records(event, tensors, base)
    for samples in planet.records(event, tensors, stations, base):
        own = None if stacking.binning.components == "ZZ" else next(level) * valid[:, None]
        yield Records(stations, base, samples * valid, valid, own)


def synthetic_twin(
    planet: Planet, event: Events, records: Records, normalisation_s: float, whitening_hz: float
) -> Records:
    """Return an event's synthetic records, with the gaps and the conditioning of real ones."""
    tensors = mean_mechanism(event)[None]
    (samples,) = planet.records(event, tensors, records.stations, records.base)
    return condition(
        replace(records, samples=samples * records.valid), normalisation_s, whitening_hz
    )
