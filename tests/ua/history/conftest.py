import pytest

from opcbridge.sim.memory import Memory
from tests.support.gateway import Fitted, serve

__all__ = ["serve"]

FIELDS = {"Level": {"address": 0, "type": "float32"}, "Minutes": {"address": 2, "type": "uint16"}}
VARIABLES = {
    "Value": {"address": 0, "type": "int16", "scale": 0.5, "invalid": "raw == 9999"},
    "Count": {"address": 1},
    "Mode": {"address": 2, "values": {0: "Idle", 5: "Heating"}},
    "Gain": {"address": 3, "poll": "demand"},
    "Code": {"address": 4, "access": "rw", "secret": True},
    "Name": {"address": 5, "type": "string", "length": 4},
    "Blob": {"address": 7, "type": "bytes", "length": 2},
    "Table": {"address": 8, "type": "int16", "count": 3},
    "Segments": {"address": 11, "type": "Segment", "count": 2},
    "Total": {"address": 17, "type": "uint64"},
    "Door": {"table": "coil", "address": 0, "type": "bool"},
}


@pytest.fixture
def meter():
    """Makes a device with a variable of each kind. `Value` is half of register 0."""

    def fit(history="Value", **keys):
        words = dict.fromkeys(range(17), 0) | dict.fromkeys(range(17, 21), 0xFFFF)
        words |= {0: 43, 1: 1, 2: 5, 3: 7, 4: 31337, 5: 0x4F6B, 7: 0x01FF, 8: 1, 9: -2, 10: 3}
        words |= {11: 0x42C8, 13: 30}
        structures = {"Segment": {"words": 3, "fields": FIELDS}}
        profile = {"name": "acme-m1", "structures": structures, "variables": VARIABLES}
        return Fitted(profile, Memory(words, coil={0: 1}), history=history, poll="20ms", **keys)

    return fit
