import asyncio
import re
import sys

from asyncua import Client, ua

from tests.support.waiting import until

MOVING = [f"{name}.Loop1.ProcessValue" for name in ("Oven1", "Oven2", "Dosing1", "Heater1")]


async def test_the_demo_serves_five_moving_instruments_and_what_it_suggests(tmp_path):
    demo = await asyncio.create_subprocess_exec(
        *(sys.executable, "-m", "opcbridge", "demo"),
        *("--endpoint", "opc.tcp://127.0.0.1:0", "--http", "127.0.0.1:0"),
        stdout=asyncio.subprocess.PIPE,
        cwd=tmp_path,
    )
    try:
        banner = (await demo.stdout.readuntil(b"Ctrl-C stops.")).decode()
        async with Client(re.search(r"opc\.tcp://\S+", banner)[0], timeout=30) as client:
            for node_id in re.findall(r"ns=2;s=\S+", banner):
                assert (await client.get_node(node_id).read_description()).Text
            nodes = [client.get_node(f"ns=2;s={path}") for path in (*MOVING, "Scale1.Meter.Value")]
            seen = [set() for _ in nodes]

            async def all_moved():
                for values, data in zip(seen, await client.read_attributes(nodes), strict=True):
                    if data.StatusCode.is_good():
                        values.add(data.Value.Value)
                return all(len(values) > 1 for values in seen)

            await until(all_moved)
            program = client.get_node("ns=2;s=Oven1.Program")
            number = ua.Variant(1, ua.VariantType.UInt16)
            await program.call_method(client.get_node("ns=2;s=Oven1.Program.Start"), number)
            assert await client.get_node("ns=2;s=Oven1.Program.Running").read_value() is True
    finally:
        demo.terminate()
        assert await demo.wait() == 0
    assert list(tmp_path.iterdir()) == []
