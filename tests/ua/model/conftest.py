import pytest

from opcbridge.sim.memory import Memory
from tests.support.gateway import Fitted, serve

__all__ = ["serve"]


def _profile():
    return {
        "name": "acme-m1",
        "description": "A test rig",
        "nameplate": {"manufacturer": "Acme", "serial_number": {"value": "text(Serial)"}},
        "structures": {
            "Segment": {
                "words": 3,
                "fields": {
                    "Level": {"address": 0, "type": "float32", "max": 500},
                    "Minutes": {"address": 2, "type": "uint16"},
                },
            }
        },
        "objects": {"Loop1": {"description": "The loop", "kind": "loop"}},
        "variables": {
            "Loop1.ProcessValue": {
                "address": 0,
                "type": "int16",
                "scale": 0.5,
                "unit": "degC",
                "invalid": "raw == 9999",
            },
            "Loop1.Setpoint": {"address": 1, "type": "int16", "access": "rw", "min": 0, "max": 900},
            "Mode": {"address": 2, "access": "rw", "values": {0: "Idle", 5: "Heating"}},
            "Gain": {"address": 3, "access": "rw", "poll": "demand", "unit": "blips"},
            "Serial": {"address": 4, "poll": "once"},
            "Force": {"address": 5, "access": "rw", "guarded": True},
            "Code": {"address": 6, "access": "rw", "secret": True, "max": 9999},
            "Kick": {"address": 7, "access": "w"},
            "Starts": {"address": 8},
            "Command.Starts": {"address": 8, "access": "w", "hidden": True, "view": True},
            "Command.Number": {"address": 9, "access": "w", "hidden": True},
            "Name": {"address": 10, "type": "string", "length": 4, "access": "rw"},
            "Blob": {"address": 12, "type": "bytes", "length": 2, "access": "rw"},
            "Table": {"address": 13, "type": "int16", "count": 3, "access": "rw"},
            "Segments": {"address": 16, "type": "Segment", "count": 2, "access": "rw"},
            "Model": {"address": 22},
        },
        "methods": {
            "Loop1.Go": {
                "description": "Count a start",
                "arguments": {
                    "Number": {"type": "uint16", "max": 24, "description": "Which"},
                    "Speed": {"type": "float32", "unit": "rpm"},
                },
                "results": {"Double": {"type": "uint16"}},
                "steps": [
                    {"check": "Mode == 0", "message": "it is heating"},
                    {"write": {"Command.Number": "Number"}},
                    {"write": {"Command.Starts": "Starts + 1"}},
                    {"return": {"Double": "2 * Number"}},
                ],
            },
            "Loop1.StartAutotune": {"steps": [{"write": {"Command.Starts": "Starts + 1"}}]},
            "Erase": {"guarded": True, "steps": [{"write": {"Command.Starts": "Starts + 1"}}]},
            "Unlock": {
                "arguments": {"Key": {"type": "uint16", "max": 9999}},
                "steps": [{"write": {"Code": "Key"}}],
            },
            "Load": {
                "arguments": {"Steps": {"type": "Segment", "count": 2}},
                "steps": [{"write": {"Segments": "Steps"}}],
            },
        },
    }


@pytest.fixture
def rig():
    """Makes a device that has one of everything. Its methods count their runs in register 8."""

    def fit(**keys):
        words = dict.fromkeys(range(23), 0) | {0: 43, 1: 100, 3: 7, 4: 4711, 6: 1234, 22: 3}
        words |= {10: 0x4F6B, 12: 0x01FF, 13: 1, 14: -2, 15: 3, 16: 0x42C8, 18: 30}
        return Fitted(_profile(), Memory(words), **keys)

    return fit
