import asyncio
import http.client
import json
import socket
import sys
from contextlib import closing
from urllib.parse import urlsplit

import aiohttp
import pytest

from rtdetect.base.errors import InputError
from rtdetect.outputs.view.access import KEY_HEADER, Access, parse_address
from tests.app.review.test_server import ROW, call

UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}


def get(url, path, **headers):
    with closing(http.client.HTTPConnection(urlsplit(url).netloc, timeout=90)) as connection:
        connection.request("GET", path, headers=headers)
        with connection.getresponse() as response:
            return response


@pytest.mark.parametrize(
    ("text", "address"),
    [
        (None, ("127.0.0.1", 0)),
        ("8080", ("127.0.0.1", 8080)),
        (":8080", ("127.0.0.1", 8080)),
        ("Lab-PC", ("lab-pc", 0)),
        ("[::1]:80", ("::1", 80)),
    ],
)
def test_addresses(text, address):
    assert parse_address(text) == address


@pytest.mark.parametrize("text", ["a:b", "localhost:70000", "http://localhost:80", "::1", "a b", "²"])
def test_what_is_no_address_is_explained(text):
    with pytest.raises(InputError, match="HOST:PORT"):
        parse_address(text)


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "192.0.2.7", "lab-pc"])
def test_any_other_address_needs_its_own_token_and_still_checks_the_host(host):
    access = Access.at(host)
    assert len(access.token) >= 32
    assert access.token != Access.at(host).token
    url = urlsplit(access.url(80))
    for named in (url.netloc, "192.0.2.7:80"):
        assert access.refusal(url.path, named, None, "192.0.2.7") is None
    for path in ("/", "/live", url.path[:-2] + "/", "/é\udcff"):
        assert "token" in access.refusal(path, url.netloc, None, "192.0.2.7")
    for named in ("elsewhere.example", "192.0.2.8", "", None):
        assert access.refusal(url.path, named, None, "192.0.2.7") == "foreign Host"


def test_the_server_refuses_foreign_hosts_and_origins_on_every_route(serve):
    url = serve().url
    own = url.rstrip("/")
    assert own.startswith("http://127.0.0.1:")
    for path, extra, status in (("/", {}, 200), ("/main.js", {}, 200), ("/clip/0", {}, 404), ("/live", UPGRADE, 101)):
        assert get(url, path, **extra, Origin=own).status == status
        assert get(url, path, **extra, Host="localhost:9000").status == status  # through a tunnel
        for host in ("elsewhere.example", "127.0.0.1.elsewhere.example", "localhost@elsewhere.example"):
            assert get(url, path, **extra, Host=host).status == 403
            assert get(url, path, **extra, Host=host, Origin=f"http://{host}").status == 403
        for origin in ("http://elsewhere.example", "null", "http://127.0.0.1:1", own + ".elsewhere.example"):
            assert get(url, path, **extra, Origin=origin).status == 403
    assert "default-src 'none'" in get(url, "/").headers["Content-Security-Policy"]
    assert {get(url, path).status for path in ("/../live.py", "/..%2flive.py", "/missing.js")} == {404}


@pytest.mark.skipif(sys.platform == "darwin", reason="macOS has only one loopback address")
def test_the_server_asks_for_the_token(serve):
    url = serve(at="127.0.0.2:0").url
    root = urlsplit(url).path
    assert [get(url, path).status for path in (root, root + "main.js", "/", "/main.js")] == [200, 200, 403, 403]
    assert [get(url, path, **UPGRADE).status for path in (root + "live", "/live")] == [101, 403]


def test_a_malformed_request_prints_nothing_among_the_events(serve, capfd):
    url = serve().url
    with socket.create_connection((urlsplit(url).hostname, urlsplit(url).port), timeout=90) as connection:
        connection.sendall(b"\x16\x03\x01 as when https is typed\r\n\r\n")
        assert b" 400 " in connection.recv(100)
    assert get(url, "/").status == 200
    assert capfd.readouterr() == ("", "")


def test_the_live_view_takes_no_verdict_without_the_runs_token_or_from_elsewhere(serve):
    sink, change = serve(), {"add": [ROW], "id": 1}

    async def key_of_run():
        async with aiohttp.ClientSession() as session, session.ws_connect(f"{sink.url}live?leads") as connection:
            await connection.send_str("next")
            data = await connection.receive_bytes()
            return json.loads(data[4 : 4 + int.from_bytes(data[:4], "little")])["key"]

    key = {KEY_HEADER: asyncio.run(key_of_run())}
    for path in ("/verdicts", "/acknowledge"):
        for headers in ({}, {KEY_HEADER: "wrong"}, {**key, "Origin": "http://elsewhere.example"}):
            assert call(sink.url, path, change, **headers)[0] == 403
    assert not sink.verdicts.exists()
    assert call(sink.url, "/verdicts", {"add": [ROW]}, **key)[0] == 200
    assert sink.verdicts.exists()
