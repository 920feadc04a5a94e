"""libmodbus, through Debian's mbpoll, against the simulator."""

import asyncio
import re

import pytest

from opcbridge.sim.catalog import create
from opcbridge.sim.line import SimulatedLine

DICON, DTRON, METER, DACB, AKROS = range(1, 6)
NAMES = "jumo-dicon-1001", "jumo-dtron-304", "enerdis-ca2150", "prominent-dacb", "akros"


@pytest.fixture
async def line():
    units = {unit: create(name) for unit, name in enumerate(NAMES, 1)}
    line = SimulatedLine(units, baudrate=19200, wire_time=True)
    yield line
    await line.close()


@pytest.fixture(params=["rtu", "tcp"])
async def mbpoll(request, line):
    if request.param == "rtu":
        target = ["-m", "rtu", "-b", "19200", "-P", "none", await line.serve_pty()]
    else:
        port = await line.serve_tcp("127.0.0.1", 0, "tcp")
        target = ["-m", "tcp", "-p", str(port), "127.0.0.1"]

    async def run(unit, kind, address, *values, count=None, flags=()):
        """The values that were read, or mbpoll's complaint."""
        options = ["-1", "-0", "-o", "10", "-a", unit, "-t", kind, "-r", address, *flags]
        process = await asyncio.create_subprocess_exec(
            "mbpoll",
            *map(str, [*options, *(["-c", count] if count else []), *target, *values]),
            stdout=asyncio.subprocess.PIPE,
            stderr=asyncio.subprocess.PIPE,
        )
        output, complaint = await process.communicate()
        return complaint.decode() or re.findall(r"^\[\d+\]:\s+(\S+)", output.decode(), re.M)

    return run


async def test_the_dicon_handshake(mbpoll, line):
    async def shake(status):
        await mbpoll(DICON, 4, 0x09F6, status)
        assert [await mbpoll(DICON, 4, 0x09F6) for _ in range(2)] == [["0"], ["2"]]

    await shake(1)
    assert await mbpoll(DICON, "4:float", 0x09F8, count=4) == ["150", "200", "250", "300"]
    await mbpoll(DICON, "4:float", 0x09FA, 20.5)
    await shake(5)
    assert line.instruments[DICON].setpoints[0] == [150, 20.5, 250, 300]


async def test_word_orders(mbpoll):
    assert await mbpoll(DTRON, "3:float", 0x3100, count=2) == ["180", "120"]
    assert await mbpoll(DTRON, "4:int", 0x0093, flags=["-B"]) == ["30"]
    assert await mbpoll(DACB, "4:float", 0x67, flags=["-B"]) == ["7.2"]
    assert await mbpoll(DACB, "4:hex", 0xC5, count=2) == ["0xAABB", "0xCCDD"]


async def test_coils(mbpoll):
    await mbpoll(METER, 0, 112, 1)
    assert await mbpoll(METER, 4, 140, count=2) == ["992", "0"]
    await mbpoll(AKROS, 0, 5, 1)
    assert await mbpoll(AKROS, 1, 4, count=3) == ["0", "1", "0"]


async def test_refusals(mbpoll):
    assert "Illegal data address" in await mbpoll(DTRON, 4, 0x4000, count=4)
    assert "Illegal function" in await mbpoll(METER, 4, 109, 257)
    assert "Illegal data value" in await mbpoll(AKROS, 4, 47, 50)
