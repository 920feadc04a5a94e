import asyncio
import base64
import json
import logging

import pytest

from opcbridge.access.throttle import FREE_TRIES_PER_USER
from opcbridge.roles import Role
from opcbridge.web import listener
from tests.support.waiting import until
from tests.support.web import site

PRIVATE = ("/", "/main.js", "/api/summary", "/api/values?id=Dev.Meter.Value", "/api/trend")
PUBLIC = ("/healthz", "/readyz", "/metrics")
PASSWORD = "größe: 42 m"


def login(name="ana", password=PASSWORD):
    return {"Authorization": "Basic " + base64.b64encode(f"{name}:{password}".encode()).decode()}


@pytest.fixture
async def remote(tmp_path):
    async with site(tmp_path) as s:
        s.gateway.server.logins.users.add("ana", Role.VIEWER, PASSWORD)
        s.pretend_beyond_loopback()
        yield s


async def test_on_loopback_there_is_no_log_in_but_only_under_its_own_names(tmp_path):
    async with site(tmp_path, server={"host_names": ["gw.example"]}) as s:
        for host, status in [
            ("localhost:9", 200),
            ("LOCALHOST.", 200),
            ("[::1]:8080", 200),
            ("127.0.0.1", 200),
            ("rebound.example:8080", 403),
            ("127.0.0.1.rebound.example", 403),
            ("localhost@rebound.example", 400),
            ("gw.example", 307),  # as through a proxy, and so from beyond loopback
        ]:
            assert (await s.get("/api/summary", headers={"Host": host})).status == status, host
        page = await s.get("/")
        assert "default-src 'none'" in page.headers["Content-Security-Policy"]
        assert "Access-Control-Allow-Origin" not in page.headers


async def test_anonymous_viewers_need_no_log_in_but_rebinding_still_fails(tmp_path):
    async with site(tmp_path, server={"security": {"anonymous": "viewer"}}) as s:
        named = {"Host": "gateway.example"}
        assert (await s.get("/", headers=named)).status == 403
        s.pretend_beyond_loopback()
        assert (await s.get("/", headers=named)).status == 200


async def test_beyond_loopback_it_takes_tls_and_a_log_in(remote):
    for path in PRIVATE:
        plain = await remote.get(path, headers=login())
        assert plain.status == 307 and "WWW-Authenticate" not in plain.headers
        assert plain.headers["Location"] == f"https://127.0.0.1:{remote.port}/"
        for headers in ({}, {"Host": "localhost"}, {"Authorization": "Basic é"}):
            assert (await remote.get(path, tls=True, headers=headers)).status == 401
    forwarded = login() | {"X-Forwarded-Proto": "https"}
    assert (await remote.get("/", headers=forwarded)).status == 307
    request_line = b"GET https://localhost/ HTTP/1.1\r\nHost: localhost\r\n\r\n"
    assert b" 307 " in await remote.raw(request_line)
    assert "731.9" in (await remote.get(PRIVATE[3], tls=True, headers=login())).text
    assert (await remote.get("/", tls=True, headers=login(password="other"))).status == 401


async def test_probes_need_neither(remote):
    for path in PUBLIC:
        for tls in (False, True):
            assert (await remote.get(path, tls=tls)).status == 200
        assert (await remote.get(path, headers={"Host": "pod.example"})).status == 200


async def test_a_log_in_is_audited_once_and_ends_with_its_password(remote):
    server = remote.gateway.server
    replies = await asyncio.gather(*(remote.get("/", tls=True, headers=login()) for _ in range(4)))
    assert [reply.status for reply in replies] == [200] * 4
    server.audit.flush()
    (record,) = map(json.loads, server.audit.path.read_text().splitlines())
    assert (record["user"], record["via"], record["result"]) == ("ana", "web", "Good")
    server.logins.users.set_password("ana", "another one")
    assert (await remote.get("/", tls=True, headers=login())).status == 401


async def test_guessing_is_throttled(remote, monkeypatch):
    monkeypatch.setattr("opcbridge.access.throttle.FIRST_WAIT", 60.0)
    for number in range(FREE_TRIES_PER_USER):
        assert (await remote.get("/", tls=True, headers=login(password=number))).status == 401
    reply = await remote.get("/", tls=True, headers=login())
    assert reply.status == 429 and int(reply.headers["Retry-After"]) > 0


async def test_idle_connections_cannot_shut_out_a_probe(tmp_path, monkeypatch):
    monkeypatch.setattr(listener, "MAX_CONNECTIONS", 4)
    async with site(tmp_path) as s:
        idle = [await asyncio.open_connection("127.0.0.1", s.port) for _ in range(8)]
        for _, writer in idle[::2]:
            writer.write(b"GET /healthz HT")
        assert (await s.get("/healthz")).status == 200
        await until(lambda: sum(bool(r.at_eof() or r.exception()) for r, _ in idle) >= 5)
        for _, writer in idle:
            writer.close()


async def test_what_is_not_http_leaves_no_traceback(tmp_path, caplog):
    async with site(tmp_path) as s:
        for data in (b"HELF\x00\x00\r\n\r\n", b"GET /" + b"a" * 9000 + b" HTTP/1.1\r\n\r\n"):
            assert b" 400 " in await s.raw(data)
        await s.raw(b"\x16\x03\x01\x00\x05hello")
        assert (await s.get("/healthz")).status == 200
    assert [each for each in caplog.records if each.levelno >= logging.WARNING] == []
