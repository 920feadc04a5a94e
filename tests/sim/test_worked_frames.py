"""The manuals' examples, byte for byte. Misprinted CRCs and function codes are corrected."""

import pytest

from opcbridge.sim import exchange
from opcbridge.sim.catalog import create
from opcbridge.sim.frames import RtuFraming

H = bytes.fromhex


def play(device, transcript):
    """Each line is a request and its reply; `=` is a reply that repeats the request."""
    framing = RtuFraming()
    for line in transcript.strip().splitlines():
        sent, expected = (part.strip() for part in line.split(">"))
        [request] = framing.feed(H(sent))
        reply = framing.wrap(request, request.unit, exchange.answer(device, request, {}))
        assert reply.hex(" ").upper() == (sent if expected == "=" else expected)


def still(name, **options):
    return create(name, clock=lambda: 0.0, **options)


@pytest.mark.parametrize("name", ["jumo-dicon-1000", "jumo-dicon-1001"])
def test_dicon(name):
    dicon = still(name)
    dicon.poke(0x006A, 0x001F)
    dicon.loops[0].fixed, dicon.loops[1].fixed = 200.09999, 200.29999
    dicon.spare_inputs = [300.3, 405.9]
    play(
        dicon,
        """
        0A 01 06 A0 00 05 FD D8 > 0A 01 01 1F 12 64
        14 03 00 37 00 08 F7 07 > 14 03 10 19 99 43 48 4C CC 43 48 26 66 43 96 F3 33 43 CA 1B FF
        14 05 76 E0 FF 00 95 41 > =
        14 06 01 68 00 64 0A C4 > =
        14 0F 76 E0 00 02 01 01 54 E4 > 14 0F 76 E0 00 02 CD 71
        14 10 01 0F 00 02 04 F5 C2 3F 28 78 AD > 14 10 01 0F 00 02 72 F2
        01 06 07 6E 00 01 28 A3 > =
        01 03 07 6E 00 01 E4 A3 > 01 03 02 00 00 B8 44
        01 03 07 6E 00 01 E4 A3 > 01 03 02 00 02 39 85
        01 03 07 6F 00 01 B5 63 > 01 03 02 00 00 B8 44
        01 03 07 95 00 02 D5 53 > 01 03 04 00 00 41 F0 CA 27
        01 06 09 F6 00 01 AB A4 > =
        01 03 09 F6 00 01 67 A4 > 01 03 02 00 00 B8 44
        01 03 09 F6 00 01 67 A4 > 01 03 02 00 02 39 85
        01 03 09 F7 00 01 36 64 > 01 03 02 00 00 B8 44
        01 10 09 FA 00 02 04 8F 5C 41 A2 4D EB > 01 10 09 FA 00 02 62 65
        01 06 09 F6 00 05 AA 67 > =
        01 03 09 F6 00 01 67 A4 > 01 03 02 00 00 B8 44
        01 03 09 F6 00 01 67 A4 > 01 03 02 00 02 39 85
        01 03 09 F7 00 01 36 64 > 01 03 02 00 00 B8 44
        """,
    )
    assert dicon.setpoints[0] == pytest.approx([150, 20.32, 250, 300])
    assert dicon.fetches[0x076E] == 3


def test_dtron():
    dtron = still("jumo-dtron-304")
    dtron.front_panel(0x3100, 25)
    dtron.front_panel(0x3102, 10)
    play(
        dtron,
        """
        01 03 40 00 00 04 51 C9 > 01 83 02 C0 F1
        01 03 31 00 00 04 4A F5 > 01 03 08 00 00 41 C8 00 00 41 20 4A 9E
        01 06 00 77 80 00 58 10 > =
        01 06 00 78 43 89 F9 45 > =
        01 10 30 14 00 02 04 00 00 41 A0 97 79 > 01 10 30 14 00 02 0E CC
        """,
    )
    assert (dtron.stored_float(0x0077), dtron.stored_float(0x3014)) == (275, 20)


def test_ca2150():
    meter = still("enerdis-ca2150")
    meter.peak, meter.valley = 152.0, -96.8
    play(
        meter,
        """
        01 03 00 00 00 01 84 0A > 01 03 02 01 00 B9 D4
        01 10 00 6D 00 01 02 01 01 6E BD > 01 10 00 6D 00 01 90 14
        01 03 00 8D 00 01 14 21 > 01 03 02 03 E0 B9 3C
        01 03 00 92 00 02 65 E6 > 01 03 04 05 F0 FC 38 BA 1E
        01 03 00 00 00 01 84 0B > 01 83 02 C0 F1
        """,
    )


def test_akros():
    akros = still("akros")
    for alarm in akros.alarms:
        alarm.on = True
    play(
        akros,
        """
        02 01 00 03 00 02 4D F8 > 02 01 01 03 11 CD
        02 03 00 03 00 02 34 38 > 02 03 04 00 F0 00 3C C9 11
        02 07 41 12 > 02 07 0C D2 35
        02 05 00 05 01 00 DC 68 > =
        02 06 00 01 00 96 58 57 > =
        """,
    )
    assert (akros.loop.manual, akros.setpoint) == (True, 15.0)
