"""Patient requests to an FDSN data centre, through ObsPy's client."""

import http.client
import io
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from obspy import UTCDateTime, read, read_events, read_inventory
from obspy.clients.fdsn import Client, header

from ccTomo.base.errors import InputError

_REFUSALS = (
    header.FDSNBadRequestException,
    header.FDSNUnauthorizedException,
    header.FDSNForbiddenException,
    header.FDSNInvalidRequestException,
)
_LONGEST_WAIT_S = 300.0
ChannelCode = tuple[str, str, str, str]


class _TooLargeError(Exception):
    """The centre wants a smaller request."""


class _BrokenReplyError(Exception):
    """The reply was cut short or is not what was asked for."""


@dataclass(frozen=True)
class DataCentre:
    """A centre's name or URL, and how hard to try."""

    address: str
    retries: int
    wait_s: float
    timeout_s: float

    def events(self, start_s: float, end_s: float, min_magnitude: float) -> list[Any]:
        """Return ObsPy events. A span that is too much for the centre is halved."""
        query = {
            "starttime": UTCDateTime(start_s),
            "endtime": UTCDateTime(end_s),
            "minmagnitude": min_magnitude,
        }
        try:
            return list(
                self._ask(lambda c, out: c.get_events(filename=out, **query), _catalogue) or []
            )
        except _TooLargeError:
            if end_s - start_s < 3600:
                raise OSError(f"{self.address} finds even an hour of events too much") from None
            middle = (start_s + end_s) / 2
            both = self.events(start_s, middle, min_magnitude) + self.events(
                middle, end_s, min_magnitude
            )
            return list({str(event.resource_id): event for event in both}.values())

    def inventory(self, start_s: float, end_s: float, codes: dict[str, str]) -> Any:
        """Return stations with responses, or None. A large request is split by code."""
        query = {"starttime": UTCDateTime(start_s), "endtime": UTCDateTime(end_s)} | codes

        def ask(level: str) -> Any:
            return self._ask(
                lambda c, out: c.get_stations(filename=out, level=level, **query), _inventory
            )

        try:
            return ask("response")
        except _TooLargeError:
            by = "station" if codes["network"].isalnum() else "network"
            listing = ask(by) or []
            names = sorted(
                {
                    each.code
                    for each in (listing if by == "network" else (s for n in listing for s in n))
                }
            )
            if by == "station" and len(names) < 2:
                raise OSError(f"{self.address} finds one station's responses too much") from None
            parts = [
                part
                for name in names
                if (part := self.inventory(start_s, end_s, codes | {by: name}))
            ]
            return sum(parts[1:], parts[0]) if parts else None

    def waveforms(
        self, channels: Sequence[ChannelCode], start_s: float, end_s: float
    ) -> Iterator[tuple[Sequence[ChannelCode], Any]]:
        """Yield the channels of each request that succeeded, with its ObsPy stream."""
        bulk = [(*code, UTCDateTime(start_s), UTCDateTime(end_s)) for code in channels]
        try:
            yield (
                channels,
                self._ask(lambda c, out: c.get_waveforms_bulk(bulk, filename=out), _stream) or [],
            )
        except _TooLargeError:
            if len(channels) == 1:
                raise OSError(
                    f"{self.address} finds one record too large; ask for a slower channel"
                ) from None
            for half in (channels[: len(channels) // 2], channels[len(channels) // 2 :]):
                yield from self.waveforms(half, start_s, end_s)

    def _ask(
        self, request: Callable[[Any, io.BytesIO], None], parse: Callable[[bytes], Any]
    ) -> Any:
        """Return a parsed reply, or None for no data. Each failure doubles the wait."""
        try:
            client = Client(
                self.address, timeout=self.timeout_s, user_agent="ccTomo", _discover_services=False
            )
        except ValueError as error:
            raise InputError(
                f"'{self.address}' is no data centre ({error}). Give a URL, or a name that "
                "ObsPy knows."
            ) from None
        for attempt in range(self.retries + 1):
            time.sleep(min(self.wait_s * 2 ** (attempt - 1), _LONGEST_WAIT_S) if attempt else 0)
            reply = io.BytesIO()
            try:
                request(client, reply)
                return _parsed(parse, reply.getvalue())
            except header.FDSNNoDataException:
                return None
            except header.FDSNRequestTooLargeException:
                raise _TooLargeError from None
            except _REFUSALS as error:
                raise InputError(
                    f"{self.address} refused the request: {_brief(error)}. Check [download]."
                ) from None
            except (
                header.FDSNException,
                http.client.HTTPException,
                OSError,
                _BrokenReplyError,
            ) as error:
                cause = _brief(error)
        raise OSError(
            f"{self.address} failed {self.retries + 1} times, last with: {cause}. The "
            "download will resume"
        )


def _parsed(parse: Callable[[bytes], Any], data: bytes) -> Any:
    try:
        with warnings.catch_warnings(action="ignore"):
            return parse(data)
    # ObsPy's readers raise plain Exception, among others.
    except Exception as error:
        raise _BrokenReplyError(f"a broken reply ({_brief(error)})") from None


def _catalogue(data: bytes) -> Any:
    return read_events(io.BytesIO(data), format="QUAKEML")


def _inventory(data: bytes) -> Any:
    return read_inventory(io.BytesIO(data), format="STATIONXML")


def _stream(data: bytes) -> Any:
    stream = read(io.BytesIO(data), format="MSEED")
    if len(data) % min(trace.stats.mseed.record_length for trace in stream):
        raise _BrokenReplyError("it ends inside a record")
    return stream


def _brief(error: Exception) -> str:
    return " ".join(str(error).split())[:200] or type(error).__name__
