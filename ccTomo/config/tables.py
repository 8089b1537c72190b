"""The tables and keys of a config. docs/config.md describes each."""

import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from ccTomo.base.errors import InputError
from ccTomo.base.settings import filled, rising
from ccTomo.base.waves import Wave
from ccTomo.data.coda.settings import WavefieldSettings
from ccTomo.data.settings import Forward
from ccTomo.earth.selection import Selection
from ccTomo.forward.features.families import Budget
from ccTomo.forward.rays.phases import parse_phase
from ccTomo.inverse.settings import Errors, Solver
from ccTomo.inverse.unknowns import Layer, Unknowns
from ccTomo.plots.formats import Format
from ccTomo.stages.settings import (
    AutocorrSettings,
    BeamSettings,
    CorrelogramSettings,
    MeasureSettings,
    RecordSettings,
    check_window,
)


def _phase(name: str) -> str:
    return parse_phase(name).name


def _centre(address: str) -> str:
    # Every report holds the config's text.
    if "@" in address:
        raise InputError(
            "the address holds a login, which would be written to the report. Take it out, and "
            "set CCTOMO_FDSN_USER and CCTOMO_FDSN_PASSWORD."
        )
    return address


Centre = Annotated[str, AfterValidator(_centre)]
Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]
Count = Annotated[int, Field(ge=1)]
Seed = Annotated[int, Field(ge=0)]
Span = Annotated[tuple[float, float], AfterValidator(rising)]
PhaseName = Annotated[str, AfterValidator(_phase)]
Latitude = Annotated[float, Field(ge=-90, le=90)]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class EarthTable(_Table):
    model: str = "ak135"
    start: str | None = None
    rotation_period_h: Positive | None = None
    q_shear: Positive | None = None
    mass_kg: tuple[Positive, Positive] | None = None
    inertia_factor: tuple[Positive, Positive] | None = None


class PicksTable(_Table):
    file: str
    period_s: Positive | None = None


@dataclass(frozen=True)
class WaveformsTable(RecordSettings):
    files: str | Annotated[tuple[str, ...], filled] | None = None
    events: str | None = None
    stations: str | None = None


@dataclass(frozen=True)
class WavefieldTable(WavefieldSettings):
    compare: str | None = None


@dataclass(frozen=True)
class DecomposeTable(Budget):
    source_region_deg: Positive | None = None
    max_rows: Count = 100_000


class CorrectionsTable(_Table):
    ellipticity: bool = True
    dispersion: bool = True
    crust: bool | str = True
    elevation: bool = True
    mantle: str | None = None
    station_layers: str | None = None
    gravity: bool = True


class DataTable(PicksTable):
    name: Annotated[str, Field(min_length=1)]
    weight: Annotated[float, Field(ge=1e-6, le=1e6)] = 1.0
    corrections: CorrectionsTable = CorrectionsTable()


class TargetTable(_Table):
    pattern: Literal["checkerboard", "spike", "uniform", "anisotropy", "zonal", "file"] = (
        "checkerboard"
    )
    layer: Layer = "inner-core"
    wave: Wave = "P"
    depth_km: Span | None = None
    percent: Annotated[float, Field(gt=-50, lt=50)] = 1.0
    cell_deg: Annotated[float, Field(ge=0.1, le=360)] = 45.0
    shells: Annotated[int, Field(ge=1, le=1000)] = 1
    centre: tuple[Latitude, float, NotNegative] | None = None
    width_km: Positive = 300.0
    file: str | None = None
    degree: Annotated[int, Field(ge=1, le=60)] = 2

    @model_validator(mode="after")
    def _keys_suit_the_pattern(self) -> Self:
        shared = {"pattern", "wave"} | (
            {"layer", "depth_km", "percent"} if self.pattern != "file" else set()
        )
        own = {
            "checkerboard": {"cell_deg", "shells"},
            "spike": {"centre", "width_km"},
            "zonal": {"degree"},
            "file": {"file"},
        }
        if stray := sorted(self.model_fields_set - shared - own.get(self.pattern, set())):
            raise InputError(
                f'{stray[0]} does not go with pattern = "{self.pattern}". Remove it or set pattern.'
            )
        for pattern, key in (("spike", "centre"), ("file", "file")):
            if self.pattern == pattern and getattr(self, key) is None:
                raise InputError(f'pattern = "{pattern}" needs {key}. Add it.')
        return self


class RecoverTable(_Table):
    target: tuple[TargetTable, ...] = ()
    noise_s: NotNegative | None = None
    coherence: Annotated[float, Field(ge=0.01, le=1)] = 0.3
    seed: Seed = 0
    events: Annotated[int, Field(ge=1, le=1000)] = 20
    stations: Annotated[int, Field(ge=2, le=5000)] = 40
    max_picks: Count = 5000
    compare_receiver_path: bool = False
    uncorrected: tuple[Literal["ellipticity", "dispersion", "crust"], ...] = ()


class SynthTable(_Table):
    method: Literal["rays", "modes", "fullwave"] = "rays"
    target: tuple[TargetTable, ...] = ()
    length_s: Annotated[float, Field(ge=1000, le=1e6)] = 36_000.0
    noise: NotNegative = 0.1
    seed: Seed = 0
    phases: tuple[PhaseName, ...] = tuple(f"I{legs}" for legs in range(1, 30))
    moment_tensor: tuple[float, float, float, float, float, float] = (1.0, -1.0, 0.0, 0.0, 0.0, 0.0)
    degrees: Annotated[int, Field(ge=1, le=5000)] = 150


class DownloadTable(_Table):
    client: Centre
    event_client: Centre | None = None
    start: str | None = None
    end: str | None = None
    network: str = "II,IU"
    station: str = "*"
    location: str = "*"
    channel: str = "LHZ"
    retries: Annotated[int, Field(ge=0, le=100)] = 6
    wait_s: NotNegative = 2.0
    timeout_s: Positive = 120.0


class OutputTable(_Table):
    directory: str = "out"
    figures: Annotated[tuple[Format, ...], AfterValidator(filled)] = ("png",)


class Tables(_Table):
    earth: EarthTable = EarthTable()
    picks: PicksTable | None = None
    data: tuple[DataTable, ...] = ()
    waveforms: WaveformsTable = WaveformsTable()
    correlogram: CorrelogramSettings = CorrelogramSettings()
    measure: MeasureSettings = MeasureSettings()
    wavefield: WavefieldTable = WavefieldTable()
    decompose: DecomposeTable = DecomposeTable()
    corrections: CorrectionsTable = CorrectionsTable()
    unknowns: tuple[Unknowns, ...] = ()
    forward: Forward = Forward()
    solver: Solver = Solver()
    errors: Errors = Errors()
    recover: RecoverTable = RecoverTable()
    select: Selection = Selection()
    download: DownloadTable | None = None
    autocorr: AutocorrSettings = AutocorrSettings()
    beam: BeamSettings = BeamSettings()
    synth: SynthTable = SynthTable()
    output: OutputTable = OutputTable()

    @model_validator(mode="after")
    def _data_have_names_of_their_own(self) -> Self:
        taken: list[str] = list(self.measure.methods) if self.waveforms.files else []
        taken += ["picks"] * bool(self.picks)
        for each in self.data:
            if each.name in taken:
                raise InputError(f"name in [[data]] is '{each.name}', which other data have too.")
            taken.append(each.name)
        return self

    @model_validator(mode="after")
    def _windows_hold_the_band(self) -> Self:
        coda = self.correlogram
        windows = {
            "correlogram": (coda.window_s, *coda.more_windows_s),
            "measure": (self.measure.window_s,),
        }
        for name in windows if self.waveforms.files else ():
            for window_s in windows[name]:
                check_window(window_s, coda.period_s, f"window_s in [{name}]")
        return self


@dataclass(frozen=True)
class Config:
    """A config file: where it is, what it says, and its checked tables."""

    file: Path
    text: str
    tables: Tables

    def path(self, name: str) -> Path:
        """Return a path given in the config, which is relative to the config's folder."""
        name = name.replace("\\", "/")
        return self.file.parent / (Path(name).expanduser() if name.startswith("~/") else name)

    @property
    def output(self) -> Path:
        """The output folder."""
        return self.path(self.tables.output.directory)

    def states(self, table: str, key: str) -> bool:
        """Whether the file gives a key, and does not leave it at its default."""
        return key in tomllib.loads(self.text).get(table, {})

    def lacks(self, what: str, fix: str) -> InputError:
        """Return the error for something that a command needs and the config does not give."""
        return InputError(f"{self.file}: {what} is missing. {fix}")
