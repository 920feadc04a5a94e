import pytest

from opcbridge.modbus.errors import NoReply, Refused
from opcbridge.modbus.requests import Read, WriteRegister, WriteRegisters
from opcbridge.modbus.trace import describe
from tests.support.far_end import framed, healthy


async def observed(connect, far, **settings):
    line, frames = await connect(far.path, **settings), []
    line.observers.append(frames.append)
    return line, frames


async def test_frames_in_words(far, connect):
    line, frames = await observed(connect, far)
    far.answer = lambda request: b"\0" + healthy(request)
    await line.exchange(1, Read(3, 0, 2))
    far.answer = healthy
    await line.exchange(1, WriteRegister(0, 42))
    with pytest.raises(Refused):
        await line.exchange(1, Read(1, 3, 1))
    assert [(frame.direction, describe(frame)) for frame in frames] == [
        ("sent", "unit 1: read 2 holding registers from 0x0000"),
        ("received", "stray bytes"),
        ("received", "unit 1: registers 0000 0001"),
        ("sent", "unit 1: write holding register 0x0000 = 002A"),
        ("received", "unit 1: written"),
        ("sent", "unit 1: read coil 0x0003"),
        ("received", "unit 1: exception 01 (illegal function)"),
    ]
    assert frames[3].hex == "01 06 00 00 00 2A 08 15"


async def test_a_secret_shows_in_no_kind_of_frame(far, connect):
    line, frames = await observed(connect, far, echo=True, timeout=0.2)
    line.secret = lambda unit, request: unit == 1 and request.address == 9
    code = framed("01 03 02 AB CD")
    far.answer = lambda request: request + healthy(request)
    await line.exchange(1, WriteRegisters(9, b"\xab\xcd"))
    far.answer = lambda request: request + code + code[:5]
    assert await line.exchange(1, Read(3, 9, 1)) == b"\xab\xcd"
    far.answer = lambda request: request + code[:-1] + b"\0"
    with pytest.raises(NoReply):
        await line.exchange(1, Read(3, 9, 1))
    far.answer = lambda request: request + code + healthy(request)
    await line.exchange(2, Read(3, 7, 1))

    assert {frame.kind for frame in frames} >= {"echo", "reply", "corrupt", "late"}
    for frame in frames:
        assert "\\xab" not in repr(frame)
        assert "AB" not in describe(frame) + frame.hex
    assert describe(frames[-1]) == "unit 2: registers 0007"


async def test_a_failing_observer_does_not_fail_the_exchange(far, connect, caplog):
    line = await connect(far.path)
    line.observers.append(lambda frame: 1 / 0)
    assert await line.exchange(1, Read(3, 7, 1)) == b"\0\7"
    assert "ZeroDivisionError" in caplog.text
