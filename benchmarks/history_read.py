"""How long a client waits for a day of one variable, from a history of ten million rows.

    python -m benchmarks.history_read [--rows N]

The history is built in a temporary folder: 100 variables that each changed once a second. A real
`opcbridge run` serves it on loopback, and asyncua's client follows the continuation points.
"""

import argparse
import asyncio
import statistics
import sys
import tempfile
import time
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

import yaml
from asyncua import Client, ua
from asyncua.ua.ua_binary import struct_from_binary

from benchmarks.harness import endpoint_of, process
from opcbridge.history import database
from opcbridge.history.samples import micros

VARIABLES = 100
DAY = 86_400
REPEATS = 5

# In SQL, because the recorder would need a day. The rows go in an hour at a time, so that a
# variable's pages are spread over the whole file, as they are in a plant.
FILL = """
WITH RECURSIVE seconds(n) AS (SELECT ?1 UNION ALL SELECT n + 1 FROM seconds WHERE n + 1 < ?2)
INSERT INTO samples
SELECT id, ?3 + n * 1000000, 1, NULL, 20.25 + (n + id) % 997 * 0.5 FROM series CROSS JOIN seconds
"""


def build(folder: Path, seconds: int, begin: float) -> Path:
    db, _ = database.open_for_writing(folder / "state" / database.FILE_NAME)
    with closing(db):
        db.execute("PRAGMA synchronous = OFF")
        names = [(f"V{number}",) for number in range(VARIABLES)]
        db.executemany("INSERT INTO series (device, path) VALUES ('Meter', ?)", names)
        for start in range(0, seconds, 3600):
            db.execute(FILL, (start, min(start + 3600, seconds), micros(begin)))
        db.execute("UPDATE recorder SET alive = ?, run = 1", (micros(begin + seconds),))
    variables = {f"V{n}": {"address": 2 * n, "type": "float32"} for n in range(VARIABLES)}
    profile = {"version": 1, "name": "meter", "variables": variables}
    (folder / "meter.yaml").write_text(yaml.safe_dump(profile))
    security = {"allow_insecure": True, "anonymous": "viewer"}
    device = {"profile": "./meter.yaml", "unit_id": 1, "history": "V*"}
    plant = {
        "version": 1,
        "server": {"endpoint": "opc.tcp://127.0.0.1:0", "security": security},
        "lines": {"Line1": {"port": "./unplugged", "devices": {"Meter": device}}},
    }
    (folder / "plant.yaml").write_text(yaml.safe_dump(plant))
    return folder / "plant.yaml"


async def read_day(client: Client, variable: int, start: datetime) -> tuple[float, float, int]:
    """Seconds until all responses have arrived, seconds to decode them, and how many values."""
    request = ua.HistoryReadRequest()
    wanted = request.Parameters
    wanted.TimestampsToReturn = ua.TimestampsToReturn.Both
    wanted.ReleaseContinuationPoints = False
    wanted.HistoryReadDetails = ua.ReadRawModifiedDetails(False, start, start + timedelta(days=1))
    wanted.HistoryReadDetails.ReturnBounds = False
    wanted.NodesToRead = [item := ua.HistoryReadValueId(ua.NodeId(f"Meter.V{variable}", 2))]
    waiting = decoding = values = 0
    while True:
        asked = time.perf_counter()
        body = await client.uaclient.protocol.send_request(request, 60)
        arrived = time.perf_counter()
        (result,) = struct_from_binary(ua.HistoryReadResponse, body).Results
        result.StatusCode.check()
        waiting, decoding = waiting + arrived - asked, decoding + time.perf_counter() - arrived
        values += sum(each.StatusCode.value == 0 for each in result.HistoryData.DataValues)
        item.ContinuationPoint = result.ContinuationPoint
        if not item.ContinuationPoint:
            return waiting, decoding, values


async def measure(plant: Path, start: datetime, expected: int) -> None:
    async with process("opcbridge", "run", plant) as gateway:
        endpoint = await endpoint_of(gateway)
        async with Client(endpoint, timeout=60, watchdog_intervall=3600) as client:
            # Another variable each time, so that no read repeats the one before.
            runs = [await read_day(client, 17 * number, start) for number in range(REPEATS)]
    if any(values != expected for _, _, values in runs):
        sys.exit(f"expected {expected} Good values, and got {[run[2] for run in runs]}")
    print(f"{expected:,} values of one variable; median (least to most) of {REPEATS} reads:")
    for name, times in (
        ("until the responses have arrived", [run[0] for run in runs]),
        ("asyncua decoding them", [run[1] for run in runs]),
        ("together", [run[0] + run[1] for run in runs]),
    ):
        print(f"  {name:34}{statistics.median(times):.2f} s ({min(times):.2f} to {max(times):.2f})")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=10_000_000)
    seconds = parser.parse_args().rows // VARIABLES
    begin = time.time() // 1 - max(seconds, DAY) - 60
    with tempfile.TemporaryDirectory(prefix="opcbridge-history-") as name:
        plant = build(Path(name), seconds, begin)
        size = (Path(name) / "state" / database.FILE_NAME).stat().st_size
        print(f"{seconds * VARIABLES:,} rows in {size / 1e6:.0f} MB")
        asyncio.run(measure(plant, datetime.fromtimestamp(begin, UTC), min(seconds, DAY)))


if __name__ == "__main__":
    main()
