"""What the live view and the review share: the pages' files, the guard before every request, and verdicts."""

import asyncio
import json
import logging
import math
import socket
import sys
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from contextlib import asynccontextmanager, suppress
from importlib import resources
from typing import Any

import numpy as np
from aiohttp import web
from aiohttp.http import HttpProcessingError
from numpy.typing import NDArray

from rtdetect.base.errors import InputError
from rtdetect.base.text import printable
from rtdetect.outputs.view.access import KEY_HEADER, Access
from rtdetect.outputs.view.verdict_editing import Book, save_waiting, waiting_warning

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]
Route = tuple[str, str, Handler]
"""A method, a path below the root, and what answers it."""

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
_SHUTDOWN_S = 1.0
_RETRY_S = 5.0


def frame(message: dict[str, Any], samples: NDArray[Any]) -> bytes:
    """The size of the JSON in four bytes, the JSON padded to a multiple of four, then float32 samples."""
    text = _json(message).encode()
    text += b" " * (-len(text) % 4)
    return len(text).to_bytes(4, "little") + text + samples.astype("<f4").tobytes()


def answer(message: dict[str, Any], status: int = 200) -> web.Response:
    return web.json_response(message, status=status, dumps=_json)


async def body_of(request: web.Request) -> Any:
    try:
        return json.loads(await request.read())
    except (ValueError, RecursionError):
        raise InputError("the request is not JSON") from None


async def answer_verdicts(request: web.Request, book: Book) -> web.Response:
    """The table's rows, after the change that a POST holds. A row has a fifth cell only if it has initials."""
    if request.method == "POST":
        rows = await asyncio.to_thread(book.edit, await body_of(request))
    else:
        rows = await asyncio.to_thread(book.read)
    warning = {"warning": text} if (text := waiting_warning()) else {}
    return answer({"rows": [row if row.initials else row[:4] for row in rows], **warning})


@asynccontextmanager
async def serving(listener: socket.socket, access: Access, page: str, routes: Iterable[Route]) -> AsyncIterator[None]:
    """Answer `routes` while the block runs. `page` is the file served at the root."""
    logging.getLogger("aiohttp.server").addFilter(_not_the_clients_fault)
    static = resources.files("rtdetect.outputs.view").joinpath("static").iterdir()
    files = {file.name: file.read_bytes() for file in static if file.name.rpartition(".")[2] in _TYPES}

    async def file(request: web.Request) -> web.Response:
        name = request.match_info["name"] or page
        if name not in files:
            raise web.HTTPNotFound
        return web.Response(body=files[name], content_type=_TYPES[name.rpartition(".")[2]], charset="utf-8")

    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        reached, headers = request.get_extra_info("sockname", ("localhost",))[0], request.headers
        refusal = access.refusal(request.path, headers.get("Host"), headers.get("Origin"), reached)
        if not refusal and request.method not in ("GET", "HEAD") and not access.may_write(headers.get(KEY_HEADER)):
            refusal = "no valid token; reload the page"
        if refusal:
            raise web.HTTPForbidden(text=f"Refused: {refusal}.\n")
        try:
            return await handler(request)
        except InputError as error:
            return answer({"error": str(error)}, 400)
        except OSError as error:
            return answer({"error": f"{error.filename}: {error.strerror}" if error.filename else str(error)}, 500)

    app = web.Application(middlewares=[guard])
    app.on_response_prepare.append(_add_headers)
    app.add_routes(web.route(method, access.root + path, handler) for method, path, handler in routes)
    app.router.add_get(access.root + "{name:[^/]*}", file)
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=_SHUTDOWN_S)
    await runner.setup()
    saving = asyncio.create_task(_keep_saving())
    try:
        await web.SockSite(runner, listener).start()
        yield
    finally:
        saving.cancel()
        save_waiting()
        if warning := waiting_warning():
            print(f"warning: {printable(warning)}", file=sys.stderr, flush=True)
        with suppress(TimeoutError):
            await asyncio.wait_for(runner.cleanup(), _SHUTDOWN_S)


async def _keep_saving() -> None:
    while True:
        await asyncio.sleep(_RETRY_S)
        if waiting_warning():
            await asyncio.to_thread(save_waiting)


def _json(message: Any) -> str:
    return json.dumps(_plain(message), separators=(",", ":"))


def _plain(value: Any) -> Any:
    """Only what JSON can hold: NumPy's types become Python's, and what is not finite becomes null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return round(value, 4) if math.isfinite(value) else None
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value


async def _add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)


def _not_the_clients_fault(record: logging.LogRecord) -> bool:
    """Keep malformed requests from printing tracebacks among the detector's output."""
    return not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError | ConnectionError))
