import pytest

from opcbridge.sim.memory import Memory
from tests.support.gateway import Fitted, serve

__all__ = ["serve"]


@pytest.fixture
def tank():
    """Makes a device with `Level` in register 0, and bits for `Leak` and `Filling` in 1."""

    def make(level=0, bits=0, **keys):
        profile = {
            "name": "acme-tank",
            "variables": {
                "Level": {"address": 0, "invalid": "raw == 9999"},
                "Leak": {"address": 1, "bit": 0},
                "Filling": {"address": 1, "bit": 1},
                "Alarms.High": {"address": 2},
            },
            "alarms": {
                "High": {"when": "Level > 100", "severity": 700, "message": "The tank is full"},
                "High.Severity": {"when": "Leak", "health": "maintenance", "message": "It leaks"},
                "Sensor": {"failed": "Level", "health": "failure", "message": "No level"},
            },
            "events": {"Started": {"when": "Filling", "message": "Filling started"}},
        }
        return Fitted(profile, Memory(holding={0: level, 1: bits, 2: 42}), poll="20ms", **keys)

    return make
