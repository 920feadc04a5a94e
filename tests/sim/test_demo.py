import asyncio
import os

import pytest
from pymodbus.client import ModbusSerialClient

from opcbridge.sim.demo import THINGS_TO_TRY, demo_lines
from tests.sim.bench import Bench

PROCESS_VALUES = {
    "jumo-dicon-1001": (0x0047, 2),
    "jumo-dtron-304": (0x0043, 2),
    "enerdis-ca2150": (141, 1),
    "prominent-dacb": (0x63, 2),
    "akros": (52, 1),
}


def read_process_values(line):
    with ModbusSerialClient(line["port"], baudrate=line["baudrate"], timeout=20) as client:
        for name, device in line["devices"].items():
            address, count = PROCESS_VALUES[device["profile"]]
            reply = client.read_holding_registers(address, count=count, device_id=device["unit_id"])
            yield name, reply.registers


async def test_five_instruments_answer_and_their_ports_go_away(tmp_path):
    async with demo_lines(tmp_path / "ports") as lines:
        # Blocking reads on purpose: the instruments do not depend on this loop.
        values = dict(pair for line in lines.values() for pair in read_process_values(line))
    assert set(values) == {"Oven1", "Oven2", "Scale1", "Dosing1", "Heater1"}
    assert all(any(words) for words in values.values())
    assert {node.split("s=")[2].split(".")[0] for node, _ in THINGS_TO_TRY} <= set(values)
    assert os.listdir(tmp_path / "ports") == []


async def test_a_cancelled_demo_cleans_up(tmp_path):
    with pytest.raises(asyncio.CancelledError):
        async with demo_lines(tmp_path):
            asyncio.current_task().cancel()
            await asyncio.sleep(60)
    assert os.listdir(tmp_path) == []


@pytest.mark.parametrize("name", PROCESS_VALUES)
def test_a_lively_process_value_never_settles(name):
    bench = Bench(name, lively=True)
    for _ in range(3):
        bench.wait(200)
        seen = set()
        for _ in range(5):
            bench.wait(1)
            seen.add(tuple(bench.read(*PROCESS_VALUES[name])))
        assert len(seen) > 1


def test_the_ph_warning_comes_and_goes():
    bench = Bench("prominent-dacb", lively=True)
    warnings = []
    for _ in range(240):
        bench.wait(1)
        if warnings[-1:] != [word := bench.word(0x6B)]:
            warnings.append(word)
    assert warnings == [0, 2, 0, 2, 0]
