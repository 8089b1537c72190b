"""The settings of the public stages. A config holds them too, so they import nothing slow.

docs/config.md describes each key. `Sizes` lie far beyond any study, and catch only wrong units.
"""

import warnings
from dataclasses import dataclass
from typing import Annotated, Literal

from ccTomo.base.errors import InputError
from ccTomo.base.settings import Settings, Sizes, Within, filled, rising
from ccTomo.data.decomposer import CODA_WINDOW_S, MAX_MISMATCH_S_DEG
from ccTomo.earth import sites
from ccTomo.earth.radial import Earth, crossing_time_s
from ccTomo.forward.features.curves import parse_feature

PERIOD_SIZES = Sizes(1e-3, 1e4)
# A window must hold many independent cycles of its longest period, beside its tapered ends.
_LEAST_PERIODS = 20
# PKIKP at 180 degrees in ak135.
_EARTH_CROSSING_S = 1212.5


def _region(bounds: sites.Region) -> sites.Region:
    if not -90 <= bounds[0] < bounds[1] <= 90:
        raise InputError(f"{list(bounds)} is no region. Give [south, north, west, east].")
    return bounds


def _feature(name: str) -> str:
    return parse_feature(name).name


Positive = Annotated[float, Within(above=0)]
NotNegative = Annotated[float, Within(least=0)]
Span = Annotated[tuple[float, float], rising]
PositiveSpan = Annotated[tuple[Positive, Positive], rising]
Window = Annotated[Span, Sizes(most=1e7)]
Band = Annotated[PositiveSpan, PERIOD_SIZES]
Control = Annotated[NotNegative, Sizes(most=1e4)]
Region = Annotated[sites.Region, _region, Sizes(most=720)]
Features = tuple[Annotated[str, _feature], ...]
Methods = tuple[Literal["constituents", "correlogram", "wavefield"], ...]


def check_window(
    window_s: tuple[float, float], period_s: tuple[float, float], name: str = "window_s"
) -> None:
    """Refuse a window that is too short for the band."""
    if window_s[1] - window_s[0] < _LEAST_PERIODS * period_s[1]:
        raise InputError(
            f"{name} is under {_LEAST_PERIODS} of the longest period. Give it in seconds."
        )


def default_window_s(earth: Earth | None) -> tuple[float, float]:
    """Return the window with as many crossings of a planet as the Earth's default has."""
    if earth is None or earth.is_earth_sized:
        return CODA_WINDOW_S
    scale = crossing_time_s(earth) / _EARTH_CROSSING_S
    return round(scale * CODA_WINDOW_S[0], -2), round(scale * CODA_WINDOW_S[1], -2)


@dataclass(frozen=True)
class RecordSettings(Settings):
    """What a record needs to be used. By default, more of its window holds data than not."""

    min_coverage: Annotated[float, Within(above=0, most=1)] = 0.5


@dataclass(frozen=True)
class CorrelogramSettings(Settings):
    """How coda is conditioned, correlated and stacked."""

    window_s: Window = CODA_WINDOW_S
    # The band and both widths follow Tkalčić et al. (2020), section 3.2.
    period_s: Band = (15.0, 50.0)
    normalisation_s: Annotated[NotNegative, Sizes(1e-3, 1e7)] = 128.0
    whitening_hz: Annotated[NotNegative, Sizes(1e-8, 1e3)] = 0.002
    # A steep wave of a few s/deg moves by a small part of the shortest period across a bin.
    bin_deg: Annotated[float, Within(0.05, 30)] = 1.0
    # Two hours hold several crossings of the planet.
    max_lag_s: Annotated[Positive, Sizes(1e-2)] = 7200.0
    max_offset_deg: Annotated[float, Within(above=0, most=90), Sizes(1e-6)] | None = None
    subsets: tuple[Literal["mechanism", "magnitude", "depth"], ...] = ()
    more_windows_s: tuple[Window, ...] = ()
    pairs: Literal["stations", "sources"] = "stations"
    components: Literal["ZZ", "RR", "TT", "ZR"] = "ZZ"
    # About how far the centroids of one large earthquake lie apart in two catalogues.
    location_std_km: Annotated[NotNegative, Sizes(1e-6, 2000)] = 20.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.pairs == "sources" and (self.components != "ZZ" or self.subsets):
            raise InputError(
                'pairs = "sources" is for vertical records, and has no subsets. Remove '
                "components and subsets."
            )
        length_s, shortest_s = self.window_s[1] - self.window_s[0], self.period_s[0]
        if self.max_lag_s > length_s:
            self._remark("max_lag_s", f"The lags end at the length of window_s, {length_s:g} s.")
        if self.max_lag_s < shortest_s:
            self._remark("max_lag_s", "That is under the shortest period, so no feature can show.")
        if self.normalisation_s > length_s:
            remark = "That is longer than window_s, so records are hardly normalised."
            self._remark("normalisation_s", remark)
        if 0 < self.normalisation_s < shortest_s / 4:
            remark = "That is about one sample or less, so each sample is divided by its own size."
            self._remark("normalisation_s", remark)
        if self.whitening_hz > 1 / shortest_s:
            remark = "That is wider than the band of period_s, so records are hardly whitened."
            self._remark("whitening_hz", remark)

    def check_methods(self, methods: tuple[str, ...]) -> None:
        """Refuse a kind of correlogram that none of the methods would measure."""
        if (self.pairs, self.components) != ("stations", "ZZ") and "correlogram" not in methods:
            raise InputError('pairs and components are for methods = ["correlogram"]. Set that.')

    def _remark(self, key: str, remark: str) -> None:
        """Warn of a width that does not suit the window or the band, unless it is the default."""
        if (value := getattr(self, key)) != getattr(type(self), key):
            warnings.warn(f"{key} is {value:g}. {remark}", stacklevel=2)


@dataclass(frozen=True)
class MeasureSettings(Settings):
    """What is measured, and what a constituent must show to be kept."""

    methods: Annotated[Methods, filled] = ("constituents",)
    features: Annotated[Features, filled] = ("I2*",)
    # Constituents are followed one by one, so this starts before the coda is well mixed.
    window_s: Window = (3000.0, 25_000.0)
    max_mismatch_s_deg: Annotated[Positive, Sizes(1e-9, 100, huge_is_harmless=True)] = (
        MAX_MISMATCH_S_DEG
    )
    # Wide enough to group a sparse network, and three stations are the fewest to fix a slowness.
    array_radius_deg: Annotated[float, Within(above=0, most=60), Sizes(1e-6)] = 10.0
    min_array_stations: Annotated[int, Within(least=1), Sizes(most=1e5)] = 3
    # Plain choices: a clear likeness, and a peak well above what shifted windows give.
    min_correlation: Annotated[float, Within(0, 1)] = 0.5
    min_lag_control: Control = 3.0
    min_mixture_control: Control = 2.0
    reference_correlogram: str | None = None
    constituents: Features = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.constituents and self.reference_correlogram is None:
            raise InputError(
                "constituents goes with reference_correlogram. Without one, use features."
            )


@dataclass(frozen=True)
class AutocorrSettings(Settings):
    """How P coda is autocorrelated, and the layer that it is read as. The default is ice."""

    band_hz: Annotated[PositiveSpan, Sizes(1e-4, 1e4)] = (1.0, 5.0)
    whitening_hz: Annotated[NotNegative, Sizes(1e-8, 1e4)] = 0.5
    vp_km_s: Annotated[float, Within(above=0, under=15), Sizes(1e-2)] = 3.9
    vp_std_km_s: Annotated[NotNegative, Sizes(most=15)] = 0.0
    density_g_cm3: Annotated[float, Within(above=0, under=15), Sizes(1e-2)] | None = None
    phase_weight: Annotated[float, Within(0, 10)] = 2.0
    window_s: Annotated[Span, Sizes(most=1e5)] | None = None
    search_s: Annotated[PositiveSpan, Sizes(1e-6, 1e5)] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        low, high = self.lags_s
        # In shortest periods: a narrower search holds hardly a sample, and a later one too many.
        if not ((high - low) * self.band_hz[1] > 0.2 and high * self.band_hz[1] < 5000):
            raise InputError("search_s and band_hz are far out of proportion. Give s and Hz.")

    @property
    def lags_s(self) -> tuple[float, float]:
        """The lags that are searched. Unless given, they start clear of the peak at zero lag."""
        return self.search_s or (0.5 / self.band_hz[0], 5 / self.band_hz[0])

    @property
    def cut_s(self) -> tuple[float, float]:
        """The window around P. Unless given, it is longer for the low bands of thick layers."""
        return self.window_s or ((-5.0, 25.0) if self.band_hz[0] >= 1 else (-10.0, 50.0))


@dataclass(frozen=True)
class BeamSettings(Settings):
    """Which arrays are beamed, in which segments, and on what grid of slowness."""

    region: Region = (-90, 90, -180, 180)
    second_region: Region | None = None
    # Nine hours, an hour at a time, show the coda turn from surface waves to steep ones.
    window_s: Annotated[Span, Sizes(most=1e10)] = (0.0, 32_400.0)
    segment_s: Annotated[Positive, Sizes(1e-2, 1e8)] = 3600.0
    period_s: Band | None = None
    components: Literal["Z", "ZNE"] = "Z"
    # This holds the core phases, which are under 5 s/deg, in steps of 0.2 s/deg.
    max_slowness_s_deg: Annotated[Positive, Sizes(1e-3, 1e4)] = 8.0
    slowness_steps: Annotated[int, Within(2, 250)] = 40
    max_kurtosis: Annotated[Positive, Sizes(1e-6, 1e4, huge_is_harmless=True)] | None = None
    lag_s: Window | None = None
    min_beam_power: Control = 2.0
    back_azimuth_deg: Annotated[tuple[float, float], Sizes(most=720)] = (0.0, 360.0)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.second_region and not self.lag_s:
            raise InputError("second_region needs lag_s, the lags to look at. Add it.")
        if self.lag_s and not self.second_region and self.components == "Z":
            raise InputError('lag_s needs second_region, or components = "ZNE". Add one.')
