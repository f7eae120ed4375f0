"""Retries, errors and links, against a scripted transport and a clock that only sleep moves."""

import io
import logging
import sys
import time
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime
from types import SimpleNamespace

import httpx
import pytest

from gridhall import ApiError, Client, InputError, RunError
from gridhall.client import connection
from gridhall.client.connection import Connection, split_link
from gridhall.errors import Fault
from gridhall_web.routes import router as pages
from support.bots import Hooks, refusing_url

TOKEN = "very-secret-token"
OK = httpx.Response(200, json={"fine": True})
DOWN = httpx.ConnectError("Connection refused")


@pytest.fixture
def pauses(monkeypatch):
    slept = []
    clock = SimpleNamespace(sleep=slept.append, monotonic=lambda: sum(slept))
    monkeypatch.setattr(connection, "time", clock)
    return slept


def scripted(*script, **options):
    """The last entry repeats."""
    requests = []

    def handle(request):
        step = script[min(len(requests), len(script) - 1)]
        requests.append(request)
        if isinstance(step, Exception):
            raise step
        return step

    link = f"http://market.test/team#token={TOKEN}"
    return Connection(link, transport=httpx.MockTransport(handle), **options), requests


@pytest.mark.parametrize(
    "trouble", [DOWN, httpx.ReadTimeout(""), *map(httpx.Response, (429, 502, 503, 504))], ids=repr
)
def test_a_write_keeps_its_key_across_retries_and_the_next_has_another(trouble, pauses):
    server, requests = scripted(trouble, trouble, OK)
    assert server.send("POST", "/a", {"mw": 1}) == server.send("POST", "/a", {"mw": 1})
    keys = [request.headers["idempotency-key"] for request in requests]
    assert keys[0] == keys[1] == keys[2] != keys[3]
    assert {request.content for request in requests} == {b'{"mw": 1}'}
    assert {request.headers["authorization"] for request in requests} == {f"Bearer {TOKEN}"}


@pytest.mark.parametrize("status", [401, 409, 422, 500])
def test_a_refusal_is_raised_at_once_with_its_faults(status, pauses):
    fault = {"message": "too dear.", "where": "G1, session 2", "asset": "G1", "session": 2}
    server, requests = scripted(httpx.Response(status, json={"detail": "No.", "faults": [fault]}))
    with pytest.raises(ApiError) as caught:
        server.get("/a")
    assert (caught.value.status, str(caught.value), len(requests)) == (status, "No.", 1)
    assert caught.value.faults == [Fault("too dear.", "G1, session 2", "G1", 2)]


def test_pauses_grow_to_a_bound_vary_and_end(pauses, caplog):
    caplog.set_level(logging.DEBUG)
    server, _ = scripted(OK, DOWN, patience_seconds=60)
    server.get("/a")
    with pytest.raises(RunError, match="stays away") as caught:
        server.get("/a")
    assert sum(pauses) == pytest.approx(60)
    assert pauses[0] <= 0.1
    assert all(1.5 <= pause <= 3 for pause in pauses[5:-1])
    assert len(set(pauses[5:])) > 10
    assert TOKEN not in f"{caught.value!r} {server!r} {caplog.text}"


def test_a_server_that_never_answered_is_given_up_quickly(pauses):
    with pytest.raises(RunError, match=r"cannot reach http://market.test .*gridhall serve"):
        scripted(DOWN)[0].get("/a")
    assert sum(pauses) == pytest.approx(1)


@pytest.mark.parametrize("as_date", [False, True])
def test_retry_after_is_honoured(as_date, pauses):
    then = format_datetime(datetime.now(UTC) + timedelta(seconds=1000), usegmt=True)
    busy = httpx.Response(429, headers={"retry-after": then if as_date else "1000"})
    started = time.monotonic()
    scripted(busy, OK, patience_seconds=2000)[0].get("/a")
    assert 998 - (time.monotonic() - started) <= pauses[0] <= 1000.1
    with pytest.raises(ApiError, match="429"):
        scripted(busy, OK)[0].get("/a")
    assert len(pauses) == 1


def test_a_download_that_breaks_off_starts_again(pauses):
    def broken():
        yield b"a long first part"
        raise httpx.ReadError("reset")

    server, _ = scripted(httpx.Response(200, content=broken()), httpx.Response(200, content=b"all"))
    server.request("GET", "/a", into=(file := io.BytesIO()))
    assert file.getvalue() == b"all"


def test_another_kind_of_server_is_named_as_such():
    moved = httpx.Response(301, headers={"location": "https://market.test/a"})
    for reply, words in [
        (httpx.Response(404, html="<h1>Nothing</h1>"), "404 Not Found. Check that the URL"),
        (httpx.Response(200, html="<h1>Hello</h1>"), "did not answer in JSON"),
        (moved, "points to https://market.test/a"),
    ]:
        server, requests = scripted(reply)
        with pytest.raises((ApiError, RunError), match=words):
            server.get("/a")
        assert len(requests) == 1


@pytest.mark.parametrize(
    ("link", "expected"),
    [
        ("http://127.0.0.1:8000/", ("http://127.0.0.1:8000", None)),
        (" http://[::1]:81/organiser#token=a-b_c\n", ("http://[::1]:81", "a-b_c")),
        ("https://team/team/#x=1&token=a%2Bb", ("https://team", "a+b")),
        ("https://uni.test/class/projector/#token=t", ("https://uni.test/class", "t")),
        ("https://uni.test/class/screen#token=t", ("https://uni.test/class", "t")),
    ],
)
def test_links_are_split(link, expected):
    assert split_link(link) == expected


@pytest.mark.parametrize(
    ("url", "token"),
    [
        (TOKEN, "t"),
        (f"localhost:8000/team#token={TOKEN}", None),
        (f"http://market.test:port/#token={TOKEN}", None),
        (f"http://me:{TOKEN}@market.test", "t"),
        (f"http://market.test/team%23token={TOKEN}", "t"),
        ("http://market.test", f"{TOKEN}\nx"),
        ("http://market.test", f"“{TOKEN}”"),
        ("http://market.test", None),
        (None, TOKEN),
    ],
)
def test_a_bad_address_or_token_is_refused_unquoted(url, token):
    with pytest.raises(InputError) as caught:
        Client(url, token)
    assert TOKEN not in str(caught.value)


def test_loopback_takes_no_proxy_from_the_environment(monkeypatch):
    with Hooks() as target, Hooks() as proxy:
        for name in ("http_proxy", "HTTP_PROXY", "ALL_PROXY"):
            monkeypatch.setenv(name, f"http://127.0.0.1:{proxy.server_port}")
        for name in ("no_proxy", "NO_PROXY"):
            monkeypatch.delenv(name, raising=False)
        target.add(lambda call: call.answer("direct"))
        proxy.routes["http://market.test/0"] = lambda call: call.answer("by proxy")
        for host, way in [
            (f"127.0.0.1:{target.server_port}", "direct"),
            (f"localhost:{target.server_port}", "direct"),
            ("market.test", "by proxy"),
        ]:
            with Connection(f"http://{host}", TOKEN) as server:
                assert server.get("/0") == way


def test_a_link_to_any_page_gives_the_server():
    paths = [route.path for route in pages.routes if getattr(route, "name", "").endswith("_page")]
    assert "/projector" in paths
    assert {split_link(f"https://uni.test/class{path}")[0] for path in paths} == {
        "https://uni.test/class"
    }


@pytest.mark.parametrize(
    ("name", "value", "cure"),
    [
        ("ALL_PROXY", "socks5://me:secret@{place}", r"ALL_PROXY.*pip install 'httpx\[socks\]'"),
        ("https_proxy", "socks4://me:secret@{place}", "https_proxy.*http://HOST:PORT"),
        ("HTTP_PROXY", "http://me:secret@{place}x", "HTTP_PROXY.*http://HOST:PORT"),
        ("SSL_CERT_FILE", __file__, "SSL_CERT_FILE"),
    ],
)
def test_an_environment_that_cannot_be_used_gets_its_cure(monkeypatch, name, value, cure):
    monkeypatch.setitem(sys.modules, "socksio", None)
    for other in ("all_proxy", "http_proxy", "https_proxy", "no_proxy"):
        monkeypatch.delenv(other, raising=False)
        monkeypatch.delenv(other.upper(), raising=False)
    with refusing_url() as nowhere, pytest.raises(InputError, match=cure) as refusal:
        monkeypatch.setenv(name, value.format(place=nowhere.removeprefix("http://")))
        Connection("https://market.test", TOKEN)
    assert "secret" not in str(refusal.value)
