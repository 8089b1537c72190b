"""A small FDSN data centre on loopback, with the status codes of the published specification."""

import io
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl, urlsplit

import numpy as np
from obspy import Stream, Trace, UTCDateTime
from obspy.core import event, inventory

ORIGINS = {
    "big": ("2020-01-01T00:00:00", 7.5),
    "small": ("2020-01-01T02:00:00", 6.6),
    "other": ("2020-06-01T00:00:00", 7.1),
}
STATIONS = [("AA", f"S{at}", 10.0 * at, 20.0 * at) for at in range(4)] + [
    ("NA", "0012", -20.0, 30.0),
    ("NA", "MUTE", -30.0, 40.0),
]


def catalogue(query):
    return event.Catalog(
        [
            event.Event(
                resource_id=f"smi:test/query?eventid={name}",
                origins=[event.Origin(time=UTCDateTime(time), latitude=5, longitude=6, depth=33e3)],
                magnitudes=[event.Magnitude(mag=size)],
            )
            for name, (time, size) in ORIGINS.items()
            if size >= float(query["minmagnitude"])
            and UTCDateTime(query["starttime"])
            <= UTCDateTime(time)
            <= UTCDateTime(query["endtime"])
        ]
    )


def stations(query):
    response = inventory.Response.from_paz(
        [0j, 0j], [-0.037 + 0.037j, -0.037 - 0.037j], 1e9, input_units="M/S", output_units="COUNTS"
    )
    networks = {}
    for network, code, lat, lon in STATIONS:
        if query["network"] in ("*", network):
            channels = [
                inventory.Channel("LHZ", "00", lat, lon, 100, 0, dip=-90, response=response)
            ]
            networks.setdefault(network, []).append(
                inventory.Station(code, lat, lon, 100, channels)
            )
    return inventory.Inventory(
        [inventory.Network(code, members) for code, members in networks.items()]
    )


def waveforms(lines):
    stream = Stream()
    for network, station, location, channel, start, end in lines:
        if station != "MUTE":
            count = int(UTCDateTime(end) - UTCDateTime(start))
            data = np.random.default_rng(list(station.encode())).integers(
                -9999, 9999, count, dtype=np.int32
            )
            stream += Trace(
                data,
                {
                    "network": network,
                    "station": station,
                    "location": location,
                    "channel": channel,
                    "starttime": UTCDateTime(start),
                },
            )
    return stream


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        url = urlsplit(self.path)
        query = dict(parse_qsl(url.query))
        if url.path == "/fdsnws/event/1/query":
            self.reply("event", catalogue(query), "QUAKEML")
        elif url.path == "/fdsnws/station/1/query":
            self.reply(
                "station",
                stations(query),
                "STATIONXML",
                query["level"] == "response" and query["network"] == "*",
            )
        else:
            self.send_error(404)

    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"])).decode()
        lines = [line.split() for line in body.splitlines() if "=" not in line and line]
        self.reply("dataselect", waveforms(lines), "MSEED", len(lines) > 3)

    def reply(self, service, content, kind, too_large=False):
        planned = self.server.faults.get(service)
        outcome = 413 if too_large else planned.pop(0) if planned else 200 if len(content) else 204
        self.server.seen.append((service, outcome))
        body = io.BytesIO()
        if outcome in (200, "cut", "cut silently"):
            content.write(body, format=kind)
        data = body.getvalue()
        self.send_response(outcome if isinstance(outcome, int) else 200)
        if outcome != "cut silently":
            self.send_header("Content-Length", str(len(data)))
        self.end_headers()
        self.wfile.write(data if isinstance(outcome, int) else data[: len(data) // 2 + 77])

    def log_message(self, *_):
        pass


@contextmanager
def data_centre():
    """Yield a server whose `faults[service]` lists its next outcomes, and `seen` its past ones."""
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.faults, server.seen = {}, []
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()
