"""The review page's routes. A request names a recording by its place in the list, never by a path."""

import asyncio
import socket
from contextlib import aclosing, suppress
from pathlib import Path
from typing import Any

from aiohttp import web

from rtdetect.app.console import note
from rtdetect.app.review.adapting import adapt
from rtdetect.app.review.recordings import RecordingList
from rtdetect.app.review.scan import ReviewSettings, check_model
from rtdetect.app.review.worker import BackgroundProcess
from rtdetect.base.atomic import check_target
from rtdetect.base.errors import InputError
from rtdetect.outputs.view.access import Access
from rtdetect.outputs.view.montages import shortened
from rtdetect.outputs.view.server import Route, answer, answer_verdicts, frame, serving
from rtdetect.sources.labels.people import person_of

_RECORDING = "recordings/{index:[0-9]{1,9}}"


class ReviewServer:
    def __init__(self, root: Path, paths: list[Path], settings: ReviewSettings, access: Access) -> None:
        self._root = root
        self._settings = settings
        self._access = access
        self._list = RecordingList(root, paths, settings)
        self._adaptation: dict[str, Any] = {"running": False}
        self._adapting: asyncio.Task[None] | None = None

    async def run(self, listener: socket.socket) -> None:
        """Print the address, and serve until cancelled."""
        await self._check()
        routes: list[Route] = [
            ("GET", "recordings", self._recordings),
            ("GET", _RECORDING, self._description),
            ("GET", f"{_RECORDING}/eeg", self._eeg),
            ("GET", f"{_RECORDING}/findings", self._findings),
            ("GET", f"{_RECORDING}/verdicts", self._verdicts),
            ("POST", f"{_RECORDING}/verdicts", self._verdicts),
            ("POST", f"{_RECORDING}/adapt", self._adapt),
            ("GET", "adaptation", self._adapted),
        ]
        async with serving(listener, self._access, "review.html", routes):
            print(self._access.url(listener.getsockname()[1]), flush=True)
            note("open that address in a browser; every verdict is saved at once, and Ctrl-C ends the review")
            try:
                await self._list.detect_in_all()
            finally:
                if self._adapting:
                    self._adapting.cancel()
                    await asyncio.wait([self._adapting])

    async def _check(self) -> None:
        """Refuse at the start what would only show in the page. Loading the default model would delay that."""
        if self._settings.model != ReviewSettings.model:
            process = BackgroundProcess()
            try:
                async for _ in process.run(check_model, self._settings.model):
                    pass
            finally:
                await process.stop()
        try:
            await self._list.opened(0)
        except InputError:
            if len(self._list.entries) == 1:
                raise
        try:
            check_target(self._list.entries[0].table, overwrite=True)
        except InputError as error:
            raise InputError(f"{error}; give a folder for the verdicts as --out") from None

    def _index(self, request: web.Request) -> int:
        if (index := int(request.match_info["index"])) >= len(self._list.entries):
            raise web.HTTPNotFound(text="There is no such recording.\n")
        return index

    async def _recordings(self, request: web.Request) -> web.Response:
        model, listing = shortened(Path(self._settings.model).name), await asyncio.to_thread(self._list.listing)
        return answer(
            {"key": self._access.key, "model": model, "sensitivity": self._settings.sensitivity, "recordings": listing}
        )

    async def _description(self, request: web.Request) -> web.Response:
        recording = await self._list.opened(self._index(request))
        self._list.put_first(recording)
        return answer(recording.description())

    async def _eeg(self, request: web.Request) -> web.Response:
        recording = await self._list.opened(self._index(request))
        page = await asyncio.to_thread(recording.page, _number(request, "from"), _number(request, "to"))
        return web.Response(body=frame(*page))

    async def _findings(self, request: web.Request) -> web.Response:
        recording = await self._list.opened(self._index(request))
        return answer(recording.findings(int(_number(request, "columns"))))

    async def _verdicts(self, request: web.Request) -> web.Response:
        return await answer_verdicts(request, (await self._list.opened(self._index(request))).book)

    async def _adapt(self, request: web.Request) -> web.Response:
        """To the verdicts on this recording and on the same person's others."""
        if self._adaptation["running"]:
            raise InputError("the model is already being adapted")
        people = [person_of(entry.path, [self._root]) for entry in self._list.entries]
        person = people[self._index(request)]
        indices = [i for i, entry in enumerate(self._list.entries) if people[i] == person and entry.table.is_file()]
        if not indices:
            raise InputError("there are no verdicts yet; mark an alarm as false or as a seizure first")
        self._adaptation = {"running": True, "stage": "Starting", "warnings": [], "indices": indices}
        self._adapting = asyncio.create_task(self._follow_adaptation(indices, person))
        return answer(self._adaptation)

    async def _follow_adaptation(self, indices: list[int], person: str) -> None:
        process, state = BackgroundProcess(), self._adaptation
        judged = [(self._list.entries[i].path, self._list.entries[i].table) for i in indices]
        try:
            async with aclosing(process.run(adapt, judged, person, self._settings)) as all_news:
                async for news in all_news:
                    state["warnings"] += [shortened(news.pop("warning"))] if "warning" in news else []
                    state |= news
            note(f"wrote {state['result']['model']}")
        except (InputError, OSError) as error:
            state["error"] = shortened(str(error))
        finally:
            state["running"] = False
            await process.stop()

    async def _adapted(self, request: web.Request) -> web.Response:
        return answer(self._adaptation)


def _number(request: web.Request, name: str) -> float:
    with suppress(ValueError):
        if abs(number := float(request.query.get(name, "0"))) < 1e12:
            return number
    raise InputError(f"`{name}` must be a number")
