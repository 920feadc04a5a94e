import asyncio
import errno
import grp
import os

import pytest
import serial

from opcbridge.modbus import serial_link
from opcbridge.modbus.errors import NoReply, PortBusy, PortLost, PortUnavailable
from opcbridge.modbus.requests import Read
from tests.support.far_end import FarEnd, framed, healthy
from tests.support.waiting import until

READ = Read(3, 5, 1)


@pytest.mark.parametrize("parity", ["even", "odd"])
async def test_parity_on_a_pty(far, connect, parity):
    line = await connect(far.path, parity=parity, stopbits=2)
    for _ in range(2):
        assert await line.exchange(1, READ) == b"\0\5"
        await line.close()
        await line.open()


async def test_paths_that_are_no_port(connect, tmp_path):
    (tmp_path / "file").touch()
    for name, cause in [("no", "does not exist"), ("file", "not a serial"), ("", "not a serial")]:
        with pytest.raises(PortUnavailable, match=cause):
            await connect(tmp_path / name)


async def test_no_permission_names_the_group(connect, tmp_path, monkeypatch):
    def refuse(port):
        raise serial.SerialException(errno.EACCES, "denied")

    # Root is never refused, so the refusal is staged.
    monkeypatch.setattr(serial.Serial, "open", refuse)
    path = tmp_path / "tty"
    path.touch()
    path.chmod(0o660)
    group = grp.getgrgid(os.getgid() or 1)
    os.chown(path, -1, group.gr_gid)
    with pytest.raises(PortUnavailable, match=f"join the group {group.gr_name} "):
        await connect(path)


async def test_two_masters_cannot_share_a_port(far, connect):
    first = await connect(far.path)
    with pytest.raises(PortBusy, match="running gateway"):
        await connect(far.path)
    assert await first.exchange(1, READ) == b"\0\5"
    await first.close()
    assert (await connect(far.path)).is_open


async def test_a_port_that_vanishes_while_idle(far, connect):
    line, reasons = await connect(far.path), []
    line.on_lost = reasons.append
    far.close()
    await until(lambda: reasons)
    assert not line.is_open
    with pytest.raises(PortUnavailable, match="is gone"):
        await line.exchange(1, READ)
    assert len(reasons) == 1


async def test_a_port_that_vanishes_in_an_exchange(far, connect):
    line = await connect(far.path)
    far.answer = lambda _: asyncio.get_running_loop().call_soon(far.close) and None
    with pytest.raises(PortLost):
        await line.exchange(1, READ)
    assert not line.in_step(1)


async def test_a_link_that_moves_is_followed_and_debts_go_along(
    far, connect, tmp_path, monkeypatch
):
    monkeypatch.setattr(serial_link, "PATH_CHECK_INTERVAL", 0.01)
    path, reasons = tmp_path / "port", []
    path.symlink_to(far.path)
    far.answer = lambda _: None
    line = await connect(path, timeout=0.2)
    line.on_lost = reasons.append
    with pytest.raises(NoReply):
        await line.exchange(1, Read(3, 0, 1))

    owed = [framed("01 03 02 00 2A")]
    other = FarEnd(lambda request: (owed.pop() if owed else b"") + healthy(request))
    path.unlink()
    path.symlink_to(other.path)
    await until(lambda: reasons)
    assert "another port" in reasons[0]
    await line.open()
    assert await line.exchange(1, READ) == b"\0\5"
    other.close()


async def test_opening_and_closing_leaks_no_descriptor(far, connect):
    line = await connect(far.path)
    before = len(os.listdir("/dev/fd"))
    for _ in range(5):
        await line.close()
        await line.open()
    assert len(os.listdir("/dev/fd")) <= before
