"""The plant that the speed benchmarks use: devices of two 20-register blocks."""

from dataclasses import dataclass
from pathlib import Path

import yaml

BLOCKS = (0, 100)
BLOCK_SIZE = 20
CHANGING = 2  # registers of each block: a tenth
COMMAND = 200
LATENCY = 0.002
TIMEOUT = 0.3

_PROFILE = f"""\
version: 1
name: bench
modbus: {{latency: {LATENCY}s}}
variables:
  V$n: {{repeat: {{n: [{", ".join(f"{b}..{b + BLOCK_SIZE - 1}" for b in BLOCKS)}]}}, address: $n}}
  Command: {{address: {COMMAND}, access: w}}
"""


@dataclass(frozen=True)
class Layout:
    lines: int
    devices: int
    baudrate: int
    profile: str = "./bench.yaml"
    poll: str = "0ms"
    history: bool = False
    page: bool = False
    changing: int = CHANGING

    @property
    def wire(self) -> float:
        """The least time for one read: 8 + 45 characters, both silent intervals, the latency."""
        character = 10 / self.baudrate
        silence = 3.5 * character if self.baudrate <= 19200 else 0.00175
        return (8 + 5 + 2 * BLOCK_SIZE) * character + 2 * silence + LATENCY

    @property
    def names(self) -> list[str]:
        return [device_name(line, unit) for line in range(self.lines) for unit in self.units]

    @property
    def units(self) -> range:
        return range(1, self.devices + 1)

    def write_plant(self, folder: Path) -> Path:
        device = {"profile": self.profile, "poll": self.poll, "history": ["V*"] * self.history}
        lines = {
            f"Line{line}": {
                "port": f"./port{line}",
                "baudrate": self.baudrate,
                "timeout": f"{TIMEOUT}s",
                "devices": {device_name(line, u): {**device, "unit_id": u} for u in self.units},
            }
            for line in range(self.lines)
        }
        security = {"allow_insecure": True, "anonymous": "engineer"}
        server = {"endpoint": "opc.tcp://127.0.0.1:0", "security": security}
        if self.page:
            server["http"] = "127.0.0.1:0"
        (folder / "bench.yaml").write_text(_PROFILE)
        (folder / "plant.yaml").write_text(
            yaml.dump({"version": 1, "server": server, "lines": lines})
        )
        return folder / "plant.yaml"


def device_name(line: int, unit: int) -> str:
    return f"L{line}D{unit}"


def registers() -> list[int]:
    return [start + offset for start in BLOCKS for offset in range(BLOCK_SIZE)]
