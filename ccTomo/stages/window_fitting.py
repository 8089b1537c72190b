"""The correlogram method for a study of any size, with its costly parts shared out and cached."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import reduce
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from ccTomo.base.arrays import FloatArray
from ccTomo.base.errors import InputError
from ccTomo.base.parallel import spread, thread_map
from ccTomo.earth.radial import Earth
from ccTomo.earth.structure import RADIUS, doubtful_boundaries
from ccTomo.earth.uncertainty import Uncertain, boundary_uncertainty, radial_uncertainty
from ccTomo.forward.bases.blocks import Block
from ccTomo.forward.modes.catalogue import ModeRequest, Modes
from ccTomo.forward.modes.links import Coupling, couple
from ccTomo.forward.modes.structure import structure_of
from ccTomo.forward.rays.corrections import Corrections, spin_of
from ccTomo.forward.waves.lateral_records import Medium
from ccTomo.inverse.unknowns import Unknowns, quantity_priors
from ccTomo.io.models.modes_cache import cached_modes
from ccTomo.io.results import cache, hdf
from ccTomo.io.results.correlogram_file import correlogram_from, correlogram_into
from ccTomo.io.results.fit_cache import fit_from, fit_image
from ccTomo.measurement.correlograms.stacking import Correlogram, combine
from ccTomo.measurement.windows.radial_fit import (
    MOST_PASSES,
    MOST_PASSES_WITH_BOUNDARY,
    Physics,
    RadialFit,
    fit_windows,
)
from ccTomo.measurement.windows.synthetic_stack import (
    PILOT_EVENTS,
    Observation,
    Planet,
    Recording,
    Stacking,
    event_synthetic,
    synthetic_between_sources,
)
from ccTomo.stages.known_earth import KnownEarth


def fit_correlogram(
    earth: Earth,
    observation: Observation,
    corrections: Corrections,
    most_passes: int | None,
    folder: Path | None = None,
    known: KnownEarth | None = None,
    unknowns: Sequence[Unknowns | Block] = (),
) -> RadialFit:
    """Measure a correlogram's windows, with the physics that the corrections ask for.

    The first events find the model, so that all of them need a synthetic only once. A later event
    then leaves that model, and so the other events' synthetics in the cache `folder`, as they were.
    """
    spin, layers = spin_of(earth, corrections), radial_uncertainty(earth, bool(corrections.crust))
    asked = {
        of: km for (of, kind), km in quantity_priors(earth, unknowns).items() if kind == RADIUS
    }
    layers += (boundaries := boundary_uncertainty(doubtful_boundaries(earth) | asked))
    most_passes = most_passes or (MOST_PASSES_WITH_BOUNDARY if boundaries else MOST_PASSES)
    start = None
    if observation.pilot is not None and most_passes > 1:
        first = observation.recordings[:PILOT_EVENTS]
        pilot = replace(observation, stack=observation.pilot, recordings=first, pilot=None)
        physics = Physics(corrections.gravity, None, cached_modes, Synthetics(None))
        # These events may be too few, where all of them are not.
        with suppress(InputError):
            start = _remembered_fit(folder, earth, pilot, layers, physics, most_passes, None).model
    pattern = known.pattern if known and known.is_lateral else None
    if observation.stack.components != "ZZ":
        spin = None
        if pattern:
            raise InputError(
                "horizontal components cannot be measured against a 3-D model. Use "
                'components = "ZZ", or no such model.'
            )
    physics = Physics(corrections.gravity, spin, cached_modes, Synthetics(folder), pattern)
    return _remembered_fit(folder, earth, observation, layers, physics, most_passes, start)


def _remembered_fit(
    folder: Path | None,
    earth: Earth,
    observation: Observation,
    layers: list[Uncertain],
    physics: Physics,
    most_passes: int,
    start: FloatArray | None,
) -> RadialFit:
    # A 3-D pattern is a function, which has no key.
    if folder is None or physics.pattern:
        return fit_windows(earth, observation, layers, physics, most_passes, start)
    stacked = replace(observation, stack=replace(observation.stack, record_log=None), pilot=None)
    planet = earth, physics.gravity, physics.rotation_period_h
    key = cache.key_of(planet, stacked, layers, most_passes, start)
    if stored := cache.load(folder, key):
        return fit_from(stored, layers)
    fit = fit_windows(earth, observation, layers, physics, most_passes, start)
    cache.store(folder, key, fit_image(fit))
    return fit


@dataclass(frozen=True)
class Synthetics:
    """Stacks the synthetics of a study's events. With a `folder`, each is kept there."""

    folder: Path | None

    def __call__(
        self,
        observation: Observation,
        modes: Modes,
        rotation_period_h: float | None,
        medium: Medium | None = None,
    ) -> Correlogram:
        """Return the synthetic of all events."""
        if observation.sources:
            planet = _Planet(modes, rotation_period_h, medium).prepared()
            return synthetic_between_sources(planet.whole, observation)
        # Events share the cores out, and BLAS's own threads would only take them.
        with threadpool_limits(1 if len(observation.recordings) > 1 else None):
            images = self._images(observation, _Planet(modes, rotation_period_h, medium))
            total = reduce(combine, map(_stack_in, images), None)
        assert total is not None
        return total

    def _images(self, observation: Observation, planet: "_Planet") -> Iterable[bytes]:
        jobs = [(each, observation.stacking) for each in observation.recordings]

        def compute(some: Sequence[tuple[Recording, Stacking]]) -> Iterable[bytes]:
            if planet.medium:
                # 3-D waves take all of a machine's cores for one event.
                return spread(planet.prepared(), some, "3-D synthetics", threads=False)
            # A worker must first get the modes, which a few events do not repay.
            share_out = spread if len(some) > PILOT_EVENTS else thread_map
            return share_out(planet.prepared(), some, "Synthetics")

        if self.folder is None:
            return compute(jobs)
        keys = [cache.key_of(planet.key, job) for job in jobs]
        return (entry.content for entry in cache.resumed(self.folder, keys, jobs, compute))


class _Planet:
    """Modes and their coupling. Only their request is sent to a worker, which makes its own."""

    def __init__(
        self, modes: Modes, rotation_period_h: float | None, medium: Medium | None
    ) -> None:
        self._modes, self._rotation_period_h, self.medium = modes, rotation_period_h, medium
        self._coupling: Coupling | None = None
        self._uncoupled = bool(rotation_period_h)
        self.key = cache.key_of(modes._request, rotation_period_h, medium)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Sent, (self.key, self._modes._request, self._rotation_period_h, self.medium)

    def prepared(self) -> "_Planet":
        if self._uncoupled:
            figure = structure_of(self._modes._request.mesh, (), self._rotation_period_h)
            self._coupling, self._uncoupled = couple(self._modes, figure), False
        return self

    @property
    def whole(self) -> Planet:
        return Planet(self._modes, self._coupling, self.medium)

    def __call__(self, job: tuple[Recording, Stacking]) -> bytes:
        with hdf.in_memory() as file:
            correlogram_into(file, event_synthetic(self.whole, *job))
            return hdf.image_of(file)


# The planet that this worker was last sent.
_last: dict[str, _Planet] = {}


@dataclass(frozen=True)
class _Sent:
    """Stands for a planet on a worker."""

    key: str
    request: ModeRequest
    rotation_period_h: float | None
    medium: Medium | None

    def __call__(self, job: tuple[Recording, Stacking]) -> bytes:
        if (planet := _last.get(self.key)) is None:
            _last.clear()
            modes = cached_modes(self.request)
            planet = _Planet(modes, self.rotation_period_h, self.medium).prepared()
            _last[self.key] = planet
        return planet(job)


def _stack_in(image: bytes) -> Correlogram:
    with hdf.from_image(image) as file:
        return correlogram_from(file)
