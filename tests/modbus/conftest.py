import pytest

from opcbridge.modbus.line import Line
from opcbridge.modbus.settings import LineSettings
from tests.support.far_end import FarEnd


@pytest.fixture
async def far():
    end = FarEnd()
    yield end
    end.close()


@pytest.fixture
async def connect():
    """Opens lines, and closes them afterwards. The timeout is long unless a test needs a miss."""
    lines = []

    async def open_line(port, **settings):
        line = Line(LineSettings(str(port), **{"baudrate": 115200, "timeout": 20} | settings))
        lines.append(line)
        await line.open()
        return line

    yield open_line
    for line in lines:
        await line.close()
