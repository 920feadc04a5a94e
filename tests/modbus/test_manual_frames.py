"""The manuals' worked examples, byte for byte, over a pty. Misprinted CRCs are corrected."""

# ruff: noqa: E501

import pytest

from opcbridge.modbus.errors import Refused
from opcbridge.modbus.requests import (
    Read,
    ReadStatus,
    WriteCoil,
    WriteCoils,
    WriteRegister,
    WriteRegisters,
)

h = bytes.fromhex
SAME = None

# fmt: off
EXAMPLES = {
    "dicon 2.8 read": (Read(3, 1, 2), "14 03 00 01 00 02 97 0E", "14 03 04 03 E8 01 F4 3E 95", "03E8 01F4"),
    "dicon 2.8 bit": (WriteCoil(24, True), "14 05 00 18 FF 00 0E F8", SAME, ""),
    "dicon 3.1": (Read(1, 0x06A0, 5), "0A 01 06 A0 00 05 FD D8", "0A 01 01 1F 12 64", "01 01 01 01 01"),
    "dicon 3.2": (Read(3, 0x37, 8), "14 03 00 37 00 08 F7 07", "14 03 10 19 99 43 48 4C CC 43 48 26 66 43 96 F3 33 43 CA 1B FF", "1999 4348 4CCC 4348 2666 4396 F333 43CA"),
    "dicon 3.3": (WriteCoil(0x76E0, True), "14 05 76 E0 FF 00 95 41", SAME, ""),
    "dicon 3.4": (WriteRegister(0x0168, 100), "14 06 01 68 00 64 0A C4", SAME, ""),
    "dicon 3.5": (WriteCoils(0x76E0, (True, False)), "14 0F 76 E0 00 02 01 01 54 E4", "14 0F 76 E0 00 02 CD 71", ""),
    "dicon 3.6": (WriteRegisters(0x010F, h("F5C2 3F28")), "14 10 01 0F 00 02 04 F5 C2 3F 28 78 AD", "14 10 01 0F 00 02 72 F2", ""),
    "dicon 4.1 fetch": (WriteRegister(0x076E, 1), "01 06 07 6E 00 01 28 A3", SAME, ""),
    "dicon 4.1 ready": (Read(3, 0x076E, 1), "01 03 07 6E 00 01 E4 A3", "01 03 02 00 02 39 85", "0002"),
    "dicon 4.1 error": (Read(3, 0x076F, 1), "01 03 07 6F 00 01 B5 63", "01 03 02 00 00 B8 44", "0000"),
    "dicon 4.1 value": (Read(3, 0x0795, 2), "01 03 07 95 00 02 D5 53", "01 03 04 00 00 41 F0 CA 27", "0000 41F0"),
    "dicon 4.2 edit": (WriteRegisters(0x09FA, h("8F5C 41A2")), "01 10 09 FA 00 02 04 8F 5C 41 A2 4D EB", "01 10 09 FA 00 02 62 65", ""),
    "dicon 4.2 commit": (WriteRegister(0x09F6, 5), "01 06 09 F6 00 05 AA 67", SAME, ""),
    "dtron 2.7": (Read(3, 0xCE, 2), "07 03 00 CE 00 02 A5 92", "07 03 04 00 00 41 C8 AD F5", "0000 41C8"),
    "dtron 3.1": (Read(3, 0x3100, 4), "01 03 31 00 00 04 4A F5", "01 03 08 00 00 41 C8 00 00 41 20 4A 9E", "0000 41C8 0000 4120"),
    "dtron 3.2": (WriteRegister(0x77, 0x8000), "01 06 00 77 80 00 58 10", SAME, ""),
    "dtron 3.3": (WriteRegisters(0x3014, h("0000 41A0")), "01 10 30 14 00 02 04 00 00 41 A0 97 79", "01 10 30 14 00 02 0E CC", ""),
    "ca2150 5.1": (Read(3, 0, 1), "01 03 00 00 00 01 84 0A", "01 03 02 01 00 B9 D4", "0100"),
    "ca2150 5.2": (WriteRegisters(109, h("0101")), "01 10 00 6D 00 01 02 01 01 6E BD", "01 10 00 6D 00 01 90 14", ""),
    "ca2150 5.3 a": (Read(3, 141, 1), "01 03 00 8D 00 01 14 21", "01 03 02 03 E0 B9 3C", "03E0"),
    "ca2150 5.3 b": (Read(3, 146, 2), "01 03 00 92 00 02 65 E6", "01 03 04 05 F0 FC 38 BA 1E", "05F0 FC38"),
    "akros 3.4.1": (Read(1, 3, 2), "02 01 00 03 00 02 4D F8", "02 01 01 03 11 CD", "01 01"),
    "akros 3.4.2": (Read(3, 3, 2), "02 03 00 03 00 02 34 38", "02 03 04 00 F0 00 3C C9 11", "00F0 003C"),
    "akros 3.4.4": (WriteRegister(1, 150), "02 06 00 01 00 96 58 57", SAME, ""),
    "akros 3.4.5": (ReadStatus(), "02 07 41 12", "02 07 0C D2 35", "0C"),
}
# fmt: on


@pytest.mark.parametrize("name", EXAMPLES)
async def test_worked_example(far, connect, name):
    request, sent, reply, result = EXAMPLES[name]
    line = await connect(far.path)
    await line.exchange(1, Read(3, 0, 1))
    far.answer = lambda _: h(reply or sent)
    assert await line.exchange(h(sent)[0], request) == h(result)
    assert far.requests[1:] == [h(sent)]


@pytest.mark.parametrize(
    ("request_", "reply", "code"),
    [(Read(3, 0x4000, 4), "01 83 02 C0 F1", 2), (Read(2, 0, 1), "01 82 01 81 60", 1)],
)
async def test_worked_exception(far, connect, request_, reply, code):
    far.answer = lambda _: h(reply)
    line = await connect(far.path)
    with pytest.raises(Refused, match=f"exception 0{code}") as refusal:
        await line.exchange(1, request_)
    assert refusal.value.code == code
    assert line.in_step(1)
