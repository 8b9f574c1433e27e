"""Velocities, events and cues as JSON datagrams, for a game that has no LSL."""

import json
import socket
from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit

from rtdetect.base.errors import InputError
from rtdetect.base.events import Event, StatusEvent, as_json
from rtdetect.base.signal import Annotation, Header
from rtdetect.engine.pipeline import Readings
from rtdetect.engine.run_loop import Sink


def split_address(text: str) -> tuple[str, int]:
    """Read `HOST:PORT`, or a `PORT` of this machine."""
    with suppress(ValueError):
        parts = urlsplit(f"//127.0.0.1:{text}" if text.isdigit() else f"//{text}")
        if parts.hostname and parts.port and parts.netloc.endswith(text) and "@" not in text:
            return parts.hostname, parts.port
    raise InputError(f"--udp {text!r} is not HOST:PORT; write it like 127.0.0.1:5005 or [::1]:5005")


class UdpSink(Sink):
    """Sends one JSON object a datagram. Set `header` once the signal is found.

    Sending never waits or fails: a game may start late or quit, and what it misses is lost. A game goes on at the
    last velocity that it heard, so (0, 0) is sent when the signal is lost or the run ends.
    """

    def __init__(self, address: str) -> None:
        host, port = split_address(address)
        try:
            found = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)
            family, kind, _, _, place = min(found, key=lambda one: one[0] != socket.AF_INET)  # as games listen
            self._socket = socket.socket(family, kind)
        except (OSError, UnicodeError) as error:
            raise InputError(f"--udp cannot send to {host!r} ({getattr(error, 'strerror', error)})") from None
        self._address: tuple[Any, ...] = place
        self._socket.setblocking(False)
        self.header = Header("", 0.0, (), ())
        self._moving = False

    def event(self, event: Event) -> None:
        self._send(as_json(event, self.header.name, self.header.start))
        if isinstance(event, StatusEvent) and event.status == "lost":
            self._halt(event.time)

    def readings(self, readings: Readings) -> None:
        if readings.velocity is not None:
            for time, (x, y) in zip(readings.times.tolist(), readings.velocity.tolist(), strict=True):
                self._velocity(time, x, y)

    def annotation(self, annotation: Annotation) -> None:
        self._record("marker", annotation.onset, text=annotation.text)

    def close(self, duration: float) -> None:
        self._halt(duration)
        self._socket.close()

    def _halt(self, time: float) -> None:
        if self._moving:
            self._velocity(time, 0.0, 0.0)

    def _velocity(self, time: float, x: float, y: float) -> None:
        self._record("velocity", time, x=round(x, 4), y=round(y, 4))
        self._moving = bool(x or y)

    def _record(self, kind: str, time: float, **fields: Any) -> None:
        self._send(json.dumps({"type": kind, "source": self.header.name, "time": round(time, 4), **fields}))

    def _send(self, line: str) -> None:
        with suppress(OSError):
            self._socket.sendto(line.encode() + b"\n", self._address)
