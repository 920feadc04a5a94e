import asyncio
import contextlib

import pytest

from opcbridge.modbus import line as line_module
from opcbridge.modbus.errors import NoReply, NotSent, OutOfStep, PortLost, PortUnavailable
from opcbridge.modbus.requests import Read
from tests.support.far_end import healthy, own_address
from tests.support.waiting import until

READ, OTHER = Read(3, 0, 1), Read(3, 100, 1)


class Server:
    """Answers reads: 8 bytes each as RTU, 12 as Modbus TCP."""

    async def start(self, scheme, answer):
        self.answer, self.size, self.writers = answer, 12 if scheme == "tcp" else 8, []
        self.server = await asyncio.start_server(self.serve, "127.0.0.1", 0)
        return f"{scheme}://127.0.0.1:{self.server.sockets[0].getsockname()[1]}"

    async def serve(self, reader, writer):
        self.writers.append(writer)
        with contextlib.suppress(OSError, EOFError), contextlib.closing(writer):
            while True:
                request = await reader.readexactly(self.size)
                writer.write(self.answer(request) or b"")

    def close(self):
        self.server.close()
        for writer in self.writers:
            writer.close()


@pytest.fixture
async def server():
    with contextlib.closing(Server()) as server:
        yield server


def reply_to(request, pdu=None):
    pdu = pdu or own_address(request[7:])
    return request[:4] + bytes([0, len(pdu) + 1]) + request[6:7] + pdu


async def test_a_reply_with_another_transaction_id_is_ignored(server, connect):
    def answer(request):
        return reply_to(b"\x77" + request[1:], b"\3\2\0\x2a") + reply_to(request)

    line = await connect(await server.start("tcp", answer))
    assert await line.exchange(255, OTHER) == b"\0\x64"


@pytest.mark.parametrize(("code", "error"), [(0x0A, NotSent), (0x0B, NoReply)])
async def test_gateway_exceptions_are_no_refusal(server, connect, code, error):
    line = await connect(await server.start("tcp", lambda r: reply_to(r, bytes([0x83, code]))))
    with pytest.raises(error, match=f"gateway answered exception {code:02X}"):
        await line.exchange(1, READ)
    assert line.in_step(1) == (error is NotSent)
    server.answer = reply_to
    assert await line.exchange(1, OTHER) == b"\0\x64"


async def test_a_gateway_that_gives_a_late_reply_the_next_transaction_id(server, connect):
    replies = [b"\x83\x0b", b"\3\2\0\x2a"]
    port = await server.start("tcp", lambda r: reply_to(r, replies.pop(0) if replies else None))
    line = await connect(port, timeout=0.3)
    for error in (NoReply, OutOfStep):
        with pytest.raises(error):
            await line.exchange(1, OTHER)
    assert await line.exchange(1, OTHER) == b"\0\x64"


async def test_a_late_reply_crosses_a_new_connection(server, connect):
    line = await connect(await server.start("rtu+tcp", lambda _: server.writers[-1].close()))
    with pytest.raises(PortLost):
        await line.exchange(1, READ)
    owed = [bytes.fromhex("01 03 02 00 2A 39 9B")]
    server.answer = lambda request: (owed.pop() if owed else b"") + healthy(request)
    await line.open()
    assert await line.exchange(1, OTHER) == b"\0\x64"


async def test_a_server_that_goes_away_while_idle(server, connect):
    line, reasons = await connect(await server.start("rtu+tcp", healthy)), []
    line.on_lost = reasons.append
    await line.exchange(1, READ)
    server.close()
    await until(lambda: reasons)
    assert not line.is_open
    with pytest.raises(PortUnavailable, match="connection refused"):
        await line.open()


async def test_a_connection_that_carries_nothing_is_made_anew(server, connect, monkeypatch):
    monkeypatch.setattr(line_module, "STALE_SECONDS", 0)
    port = await server.start("rtu+tcp", lambda r: healthy(r) if server.writers[1:] else None)
    line = await connect(port, timeout=0.2)
    for _ in range(line_module.STALE_TIMEOUTS):
        with pytest.raises((NoReply, OutOfStep)):
            await line.exchange(1, READ)
    assert await line.exchange(1, OTHER) == b"\0\x64"
    assert line.counters.port_losses == 0
