"""Start-up time and memory, and whether heavy requests disturb the lines."""

import asyncio
import time
from itertools import pairwise

from asyncua import Client, ua

from benchmarks.harness import Report, bench, endpoint_of, peak_megabytes, process
from benchmarks.layout import Layout, registers
from benchmarks.speed import PLANT


async def _until_good(client: Client, paths: list[str]) -> None:
    nodes = [client.get_node(f"ns=2;s={path}") for path in paths]
    async with asyncio.timeout(120):
        while not all(data.StatusCode.is_good() for data in await client.read_attributes(nodes)):
            await asyncio.sleep(0.2)


async def start_up(report: Report) -> None:
    """From launching the process until it serves, and until every device has a Good value."""
    launched = time.monotonic()
    arguments = ("--endpoint", "opc.tcp://127.0.0.1:0", "--http", "127.0.0.1:0")
    async with process("opcbridge", "demo", *arguments) as demo:
        async with Client(await endpoint_of(demo)) as client:
            loops = [
                f"{name}.Loop1.ProcessValue" for name in ("Oven1", "Oven2", "Dosing1", "Heater1")
            ]
            await _until_good(client, [*loops, "Scale1.Meter.Value"])
        seconds = time.monotonic() - launched
        await asyncio.sleep(30)
        peak = peak_megabytes(demo.pid)
        demo.terminate()
        await demo.wait()
    met = seconds < 5 and peak < 150
    report.row(
        "demo: all five Good; peak memory", f"{seconds:.1f} s, {peak:.0f} MB", "5 s, 150 MB", met
    )

    small = await _start(Layout(4, 31, 115200, poll="1s"), "V0")
    report.row("124 devices", _figures(small), "5 s, 200 MB", small[0] < 5 and small[2] < 200)
    large = await _start(Layout(40, 31, 115200, poll="5s"), "V0")
    linear = large[0] < 10 * small[0] and large[2] < 10 * small[2]
    report.row("1,240 devices", _figures(large), "under ten times", linear)
    ovens = await _start(Layout(1, 31, 38400, "jumo-dicon-1001", "10s"), "Loop1.ProcessValue")
    report.row("31 DICON 1001", _figures(ovens), "20 s", ovens[0] < 20)


async def _start(layout: Layout, path: str) -> tuple[float, float, float]:
    async with bench(layout) as run, Client(run.endpoint, timeout=60) as client:
        await _until_good(client, [f"{name}.{path}" for name in layout.names])
        return run.start_seconds, time.monotonic() - run.launched, peak_megabytes(run.pid)


def _figures(start: tuple[float, float, float]) -> str:
    return "serving in {:.1f} s, all Good in {:.1f} s, {:.0f} MB".format(*start)


async def heavy_requests(report: Report) -> None:
    """Reads and Browses of every value of the 124 devices, again and again."""
    async with bench(PLANT) as run, Client(run.endpoint, timeout=60) as client:
        nodes = [client.get_node(f"ns=2;s={n}.V{a}") for n in PLANT.names for a in registers()]
        await _until_good(client, [f"{name}.V0" for name in PLANT.names])
        since = time.monotonic()
        for _ in range(10):
            await client.read_attributes(nodes)
            await client.read_attributes(nodes, ua.AttributeIds.Description)
            for at in range(0, len(nodes), 1000):
                await client.browse_nodes(nodes[at : at + 1000])
        heard = (await run.ask(since=since))["first_line"]
        await asyncio.sleep(1.5)
        counters = [client.get_node(f"ns=2;s={name}.Diagnostics.Timeouts") for name in PLANT.names]
        timeouts = sum(await client.read_values(counters))
    stall = max(b[0] - a[0] for a, b in pairwise(heard)) - PLANT.wire
    report.row(
        f"timeouts during requests of {len(nodes)} nodes", str(timeouts), "none", not timeouts
    )
    report.row("longest that a line stood idle meanwhile", f"{1000 * stall:.0f} ms")
