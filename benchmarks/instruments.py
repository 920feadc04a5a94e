"""The simulated lines, in a process of their own. One JSON question a line on standard input."""

import asyncio
import gc
import json
import sys
import time
from pathlib import Path

from benchmarks.layout import COMMAND, LATENCY, Layout, registers
from opcbridge.sim.catalog import create
from opcbridge.sim.line import SimulatedLine
from opcbridge.sim.memory import Memory


class Counting(Memory):
    """Each read adds one to its first registers, so a subscriber can tell if it missed a change."""

    def __init__(self, changing: int) -> None:
        super().__init__(dict.fromkeys([*registers(), COMMAND], 0))
        self._changing = changing

    def handle(self, pdu: bytes) -> bytes | None:
        if pdu[0] == 3:
            start = int.from_bytes(pdu[1:3])
            for address in range(start, start + self._changing):
                self.holding[address] = (self.holding[address] + 1) & 0xFFFF
        return super().handle(pdu)


def answer(question: dict, lines: list[SimulatedLine]) -> dict:
    if "silence" in question:
        lines[0].silent.add(question["silence"])
    since = question.get("since", time.monotonic())
    heard = [[each for each in line.requests if each.time >= since] for line in lines]
    return {
        "now": time.monotonic(),
        "requests": sum(line.request_count for line in lines),
        "early": sum(line.early_requests for line in lines),
        "answered": [
            sum(e.unit not in line.silent for e in h) for line, h in zip(lines, heard, strict=True)
        ],
        "first_line": [(each.time, each.unit, each.pdu.hex()) for each in heard[0]],
    }


async def main(folder: Path, layout: Layout) -> None:
    lines = []
    for index in range(layout.lines):
        own = layout.profile.endswith(".yaml")
        units = {
            u: Counting(layout.changing) if own else create(layout.profile) for u in layout.units
        }
        lines.append(
            SimulatedLine(units, baudrate=layout.baudrate, wire_time=True, latency=LATENCY)
        )
        await lines[-1].serve_pty(folder / f"port{index}")
    gc.freeze()
    print("{}", flush=True)
    while text := await asyncio.to_thread(sys.stdin.readline):
        print(json.dumps(answer(json.loads(text), lines)), flush=True)


if __name__ == "__main__":
    asyncio.run(main(Path(sys.argv[1]), Layout(**json.loads(sys.argv[2]))))
