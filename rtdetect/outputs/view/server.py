"""The page's files, and a WebSocket that sends each browser what it has not yet seen.

A browser asks for each frame when it is done with the one before, so nothing piles up for a slow one.
"""

import asyncio
import json
import logging
import math
import socket
from collections.abc import Awaitable, Callable
from contextlib import suppress
from importlib import resources
from typing import IO, Any

import numpy as np
from aiohttp import WSMsgType, web
from aiohttp.http import HttpProcessingError
from numpy.typing import NDArray

from rtdetect.outputs.view.access import Access
from rtdetect.outputs.view.handover import RunDescription, receive
from rtdetect.outputs.view.run_state import RunState, Seen

_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}
_MOST_BROWSERS = 32
_HEARTBEAT_S = 0.5
_FAREWELL_S = 1.0


def frame(message: dict[str, Any], samples: NDArray[Any]) -> bytes:
    """The size of the JSON in four bytes, the JSON padded to a multiple of four, then float32 samples."""
    text = json.dumps(_plain(message), separators=(",", ":")).encode()
    text += b" " * (-len(text) % 4)
    return len(text).to_bytes(4, "little") + text + samples.astype("<f4").tobytes()


def _plain(value: Any) -> Any:
    """Only what JSON can hold: NumPy's types become Python's, and what is not finite becomes null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return round(value, 4) if math.isfinite(value) else None
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value


class _Server:
    def __init__(self, access: Access, board: RunState) -> None:
        self._access = access
        self._board = board
        self._browsers: set[asyncio.Event] = set()
        self._watched = False
        files = resources.files("rtdetect.outputs.view").joinpath("static").iterdir()
        self._files = {file.name: file.read_bytes() for file in files if file.name.rpartition(".")[2] in _TYPES}

    async def run(self, listener: socket.socket, pipe: IO[bytes]) -> None:
        app = web.Application(middlewares=[self._guard])
        app.on_response_prepare.append(_add_headers)
        root = self._access.root
        app.router.add_get(root + "live", self._live)
        app.router.add_get(root + "clip/{id:[0-9]{1,15}}", self._clip)
        app.router.add_get(root + "{name:[^/]*}", self._file)
        runner = web.AppRunner(app, access_log=None)
        await runner.setup()
        await web.SockSite(runner, listener).start()
        while not self._board.ended:
            batch = await asyncio.to_thread(receive, pipe)
            if batch is None:
                return
            self._board.take(batch)
            for news in self._browsers:
                news.set()
        with suppress(TimeoutError):
            async with asyncio.timeout(_FAREWELL_S):
                while self._browsers:
                    await asyncio.sleep(0.02)

    @web.middleware
    async def _guard(
        self, request: web.Request, handler: Callable[[web.Request], Awaitable[web.StreamResponse]]
    ) -> web.StreamResponse:
        reached = request.get_extra_info("sockname", ("localhost",))[0]
        headers = request.headers
        if refusal := self._access.refusal(request.path, headers.get("Host"), headers.get("Origin"), reached):
            raise web.HTTPForbidden(text=f"Refused: {refusal}.\n")
        return await handler(request)

    async def _file(self, request: web.Request) -> web.Response:
        name = request.match_info["name"] or "index.html"
        if name not in self._files:
            raise web.HTTPNotFound
        return web.Response(body=self._files[name], content_type=_TYPES[name.rpartition(".")[2]], charset="utf-8")

    async def _clip(self, request: web.Request) -> web.Response:
        clip = self._board.clip(int(request.match_info["id"]))
        if clip is None:
            raise web.HTTPNotFound(text="The EEG of that event is no longer kept.\n")
        return web.Response(body=frame({"first": clip.first}, clip.samples))

    async def _live(self, request: web.Request) -> web.WebSocketResponse:
        if len(self._browsers) >= _MOST_BROWSERS:
            raise web.HTTPServiceUnavailable(text=f"The view serves at most {_MOST_BROWSERS} browsers.\n")
        connection = web.WebSocketResponse(compress=False, max_msg_size=256, heartbeat=60)
        await connection.prepare(request)
        seen, news = Seen(), asyncio.Event()
        news.set()
        self._browsers.add(news)
        if not self._watched:
            self._watched = True
            print("watched", flush=True)
        try:
            with suppress(ConnectionError):
                while (await connection.receive()).type is WSMsgType.TEXT:
                    with suppress(TimeoutError):
                        await asyncio.wait_for(news.wait(), _HEARTBEAT_S)
                    news.clear()
                    await connection.send_bytes(frame(*self._board.since(seen)))
        finally:
            self._browsers.discard(news)
        return connection


async def _add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)


def _not_the_clients_fault(record: logging.LogRecord) -> bool:
    """Keep malformed requests from printing tracebacks among the detector's output."""
    return not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError | ConnectionError))


def serve(listener: socket.socket, access: Access, run: RunDescription, pipe: IO[bytes]) -> None:
    """Serve until the run ends or the pipe closes."""
    logging.getLogger("aiohttp.server").addFilter(_not_the_clients_fault)
    asyncio.run(_Server(access, RunState(run)).run(listener, pipe))
