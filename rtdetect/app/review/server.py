"""The review page's routes. A request names a recording by its place in the list, never by a path."""

import asyncio
import socket
from collections.abc import Callable
from contextlib import aclosing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from urllib.parse import quote

from aiohttp import web

from rtdetect.app.console import note
from rtdetect.app.review.adapting import adapt
from rtdetect.app.review.handing_on import clip, file_stem, report
from rtdetect.app.review.open_file import OpenedRecording
from rtdetect.app.review.recordings import ListedRecording, RecordingList
from rtdetect.app.review.scan import ReviewSettings, check_model
from rtdetect.app.review.worker import BackgroundProcess
from rtdetect.base.atomic import check_target
from rtdetect.base.errors import InputError
from rtdetect.outputs.view.access import Access
from rtdetect.outputs.view.montages import shortened
from rtdetect.outputs.view.server import Route, answer, answer_verdicts, body_of, frame, serving

_RECORDING = "recordings/{index:[0-9]{1,9}}"
_JOINING_S = 1.0  # after which the page is served, and shows one file until all are open


async def serve(
    listener: socket.socket, entries: list[ListedRecording], settings: ReviewSettings, access: Access
) -> None:
    """Print the address, and serve until cancelled."""
    if settings.model != ReviewSettings.model:  # loading the default one would delay the first page
        await _in_a_process(check_model, settings.model)
    await _ReviewServer(entries, settings, access).run(listener)


async def _in_a_process(work: Callable[..., None], *arguments: Any) -> None:
    process = BackgroundProcess()
    try:
        async for _ in process.run(work, *arguments):
            pass
    finally:
        await process.stop()


class _ReviewServer:
    def __init__(self, entries: list[ListedRecording], settings: ReviewSettings, access: Access) -> None:
        self._settings = settings
        self._access = access
        self._list = RecordingList(entries, settings)
        self._reporting = asyncio.Lock()
        self._adaptation: dict[str, Any] = {"running": False}
        self._adapting: asyncio.Task[None] | None = None

    async def run(self, listener: socket.socket) -> None:
        opening = asyncio.create_task(self._open_first())
        await asyncio.wait([opening], timeout=_JOINING_S if len(self._list.entries[0].tables) > 1 else None)
        if opening.done():
            opening.result()
        self._check_tables()
        routes: list[Route] = [
            ("GET", "recordings", self._recordings),
            ("GET", _RECORDING, self._description),
            ("GET", f"{_RECORDING}/eeg", self._eeg),
            ("GET", f"{_RECORDING}/{{first:first}}", self._description),
            ("GET", f"{_RECORDING}/{{first:first}}/eeg", self._eeg),
            ("GET", f"{_RECORDING}/findings", self._findings),
            ("GET", f"{_RECORDING}/verdicts", self._verdicts),
            ("POST", f"{_RECORDING}/verdicts", self._verdicts),
            ("POST", f"{_RECORDING}/adapt", self._adapt),
            ("POST", f"{_RECORDING}/clip", self._clip),
            ("POST", f"{_RECORDING}/report", self._report),
            ("GET", "adaptation", self._adapted),
        ]
        async with serving(listener, self._access, "review.html", routes):
            print(self._access.url(listener.getsockname()[1]), flush=True)
            note("open that address in a browser; every verdict is saved at once, and Ctrl-C ends the review")
            try:
                await opening
                await self._list.detect_in_all()
            finally:
                if self._adapting:
                    self._adapting.cancel()
                    await asyncio.wait([self._adapting])

    async def _open_first(self) -> None:
        """If it is the only one, a fault in it ends the review."""
        try:
            await self._list.opened(0)
        except InputError:
            if len(self._list.entries) == 1:
                raise

    def _check_tables(self) -> None:
        try:
            check_target(next(iter(self._list.entries[0].tables.values())), overwrite=True)
        except InputError as error:
            raise InputError(f"{error}; give a folder for the verdicts as --out") from None

    def _index(self, request: web.Request) -> int:
        if (index := int(request.match_info["index"])) >= len(self._list.entries):
            raise web.HTTPNotFound(text="There is no such recording.\n")
        return index

    async def _shown(self, request: web.Request) -> OpenedRecording:
        return await (self._list.first_file if "first" in request.match_info else self._list.opened)(
            self._index(request)
        )

    async def _recordings(self, request: web.Request) -> web.Response:
        model, listing = shortened(Path(self._settings.model).name), await asyncio.to_thread(self._list.listing)
        return answer(
            {"key": self._access.key, "model": model, "sensitivity": self._settings.sensitivity, "recordings": listing}
        )

    async def _description(self, request: web.Request) -> web.Response:
        recording = await self._shown(request)
        self._list.put_first(self._index(request))
        return answer(recording.description())

    async def _eeg(self, request: web.Request) -> web.Response:
        recording = await self._shown(request)
        page = await asyncio.to_thread(recording.page, _number(request, "from"), _number(request, "to"))
        return web.Response(body=frame(*page))

    async def _findings(self, request: web.Request) -> web.Response:
        recording = await self._list.opened(self._index(request))
        return answer(recording.findings(int(_number(request, "columns"))))

    async def _verdicts(self, request: web.Request) -> web.Response:
        return await answer_verdicts(request, (await self._list.opened(self._index(request))).book)

    async def _clip(self, request: web.Request) -> web.Response:
        recording = await self._list.opened(self._index(request))
        match await body_of(request):
            case {"from": int() | float() as start, "to": int() | float() as stop, "anonymise": bool(anonymise)} if (
                0 <= start < stop < 1e12
            ):
                stem = file_stem(self._list.entries[self._index(request)].name)
                return _download(*await asyncio.to_thread(clip, recording, stem, start, stop, anonymise))
        raise InputError("give the seconds `from` and `to` of a clip, and whether to `anonymise` it")

    async def _report(self, request: web.Request) -> web.Response:
        entry, recording = self._list.entries[self._index(request)], await self._list.opened(self._index(request))
        match await body_of(request):
            case {"clock": bool(clock)}:
                async with self._reporting:
                    verdicts = await asyncio.to_thread(recording.book.read)
                    with TemporaryDirectory(prefix="rtdetect-report-") as folder:
                        path = Path(folder) / "report.html"
                        await _in_a_process(
                            report, path, entry.paths, self._settings, recording.labelled, verdicts, clock
                        )
                        return _download(f"{file_stem(entry.name)}-report.html", path.read_bytes())
        raise InputError("say whether the report is to show the `clock`")

    async def _adapt(self, request: web.Request) -> web.Response:
        """To the verdicts on this recording and on the same person's others."""
        if self._adaptation["running"]:
            raise InputError("the model is already being adapted")
        shown, entries = self._index(request), self._list.entries
        own = [i for i, entry in enumerate(entries) if entry.is_same_person(entries[shown])]
        indices = [i for i in own if entries[i].has_verdicts]
        if not indices:
            raise InputError("there are no verdicts yet; mark an alarm as false or as a seizure first")
        unjudged = sorted((i for i in own if i not in indices), key=lambda i: (i < shown, abs(i - shown)))
        self._adaptation = {"running": True, "stage": "Starting", "warnings": [], "indices": indices + unjudged}
        judged, others = ([entries[i] for i in group] for group in (indices, unjudged))
        self._adapting = asyncio.create_task(self._follow_adaptation(judged, others))
        return answer(self._adaptation)

    async def _follow_adaptation(self, judged: list[ListedRecording], others: list[ListedRecording]) -> None:
        process, state = BackgroundProcess(), self._adaptation
        try:
            async with aclosing(process.run(adapt, judged, others, self._settings)) as all_news:
                async for news in all_news:
                    state["warnings"] += [shortened(news.pop("warning"))] if "warning" in news else []
                    state |= news
            note(f"wrote {state['result']['model']}. {state['result']['judgement']}")
        except (InputError, OSError) as error:
            state["error"] = shortened(str(error))
        finally:
            state["running"] = False
            await process.stop()

    async def _adapted(self, request: web.Request) -> web.Response:
        return answer(self._adaptation)


def _download(name: str, content: bytes, warning: str = "") -> web.Response:
    headers = {
        "Content-Disposition": f"attachment; filename*=UTF-8''{quote(name, safe='')}",
        "X-Warning": quote(warning),
    }
    return web.Response(body=content, content_type="application/octet-stream", headers=headers)


def _number(request: web.Request, name: str) -> float:
    with suppress(ValueError):
        if abs(number := float(request.query.get(name, "0"))) < 1e12:
            return number
    raise InputError(f"`{name}` must be a number")
