"""The live view's routes: a WebSocket that sends each browser what it has not yet seen, clips, and what a page writes.

A browser asks for each frame when it is done with the one before, so nothing piles up for a slow one. With `?leads`
it gets the leads, from which it derives any montage; without, the traces of the default one.
"""

import asyncio
import json
import socket
import time
from contextlib import suppress
from typing import IO

from aiohttp import WSMsgType, web

from rtdetect.base.errors import InputError
from rtdetect.outputs.view.access import Access
from rtdetect.outputs.view.pipe_messages import RunDescription, receive
from rtdetect.outputs.view.run_state import RunState, Seen
from rtdetect.outputs.view.server import Route, answer, answer_verdicts, body_of, frame, serving
from rtdetect.outputs.view.verdict_editing import VerdictBook

_MOST_BROWSERS = 32
_HEARTBEAT_S = 0.5
_FAREWELL_S = 1.0


class _LiveServer:
    def __init__(self, access: Access, run: RunDescription) -> None:
        self._access = access
        self._run = run
        self._state = RunState(run)
        self._browsers: dict[asyncio.Event, tuple[web.WebSocketResponse, Seen]] = {}
        self._watched = False
        self._edits = 0

    async def run(self, listener: socket.socket, pipe: IO[bytes]) -> None:
        routes: list[Route] = [
            ("GET", "live", self._live),
            ("GET", "clip/{id:[0-9]{1,15}}", self._clip),
            ("GET", "verdicts", self._verdicts),
            ("POST", "verdicts", self._verdicts),
            ("POST", "acknowledge", self._acknowledge),
            ("POST", "task", self._task_report),
        ]
        async with serving(listener, self._access, "index.html", routes):
            while not self._state.ended:
                batch = await asyncio.to_thread(receive, pipe)
                if batch is None:
                    return
                self._state.take(batch)
                self._wake()
            with suppress(TimeoutError):
                async with asyncio.timeout(_FAREWELL_S):
                    # Unasked, or a browser that is busy just now would take the end for a dead server.
                    await asyncio.gather(*(self._send(*one) for one in self._browsers.values()), return_exceptions=True)
                    while self._browsers:
                        await asyncio.sleep(0.02)

    def _wake(self) -> None:
        for news in self._browsers:
            news.set()

    async def _clip(self, request: web.Request) -> web.Response:
        clip = self._state.clip(int(request.match_info["id"]), "leads" in request.query)
        if clip is None:
            raise web.HTTPNotFound(text="The EEG of that event is no longer kept.\n")
        return web.Response(body=frame({"first": clip.first}, clip.samples))

    async def _verdicts(self, request: web.Request) -> web.Response:
        if self._run.verdicts is None:
            raise InputError("this run keeps no verdicts")
        response = await answer_verdicts(
            request, VerdictBook(self._run.verdicts, self._run.recording, self._state.start)
        )
        self._edits += request.method == "POST"
        return response

    async def _acknowledge(self, request: web.Request) -> web.Response:
        """Up to the alarm that the page showed, so that one which rang meanwhile stays."""
        match await body_of(request):
            case {"id": int(latest)}:
                self._state.alarms.acknowledge(latest)
                self._wake()
                return answer({})
        raise InputError("name the `id` of the latest alarm to acknowledge")

    async def _task_report(self, request: web.Request) -> web.Response:
        """Pass on what the cursor's page says, and answer with the clock by which it tells when a cue was drawn."""
        print(json.dumps(await body_of(request)), flush=True)
        return answer({"now": time.perf_counter()})

    async def _live(self, request: web.Request) -> web.WebSocketResponse:
        if len(self._browsers) >= _MOST_BROWSERS:
            raise web.HTTPServiceUnavailable(text=f"The view serves at most {_MOST_BROWSERS} browsers.\n")
        connection = web.WebSocketResponse(compress=False, max_msg_size=256, heartbeat=60)
        await connection.prepare(request)
        seen, news = Seen(leads="leads" in request.query), asyncio.Event()
        news.set()
        self._browsers[news] = connection, seen
        if not self._watched:
            self._watched = True
            print("watched", flush=True)
        try:
            with suppress(ConnectionError):
                while (await connection.receive()).type is WSMsgType.TEXT:
                    with suppress(TimeoutError):
                        await asyncio.wait_for(news.wait(), _HEARTBEAT_S)
                    news.clear()
                    await self._send(connection, seen)
        finally:
            del self._browsers[news]
        return connection

    async def _send(self, connection: web.WebSocketResponse, seen: Seen) -> None:
        message, samples = self._state.since(seen)
        if seen.leads:
            message |= {"key": self._access.key, "edits": self._edits}
        await connection.send_bytes(frame(message, samples))


def serve(listener: socket.socket, access: Access, run: RunDescription, pipe: IO[bytes]) -> None:
    """Serve until the run ends or the pipe closes."""
    asyncio.run(_LiveServer(access, run).run(listener, pipe))
