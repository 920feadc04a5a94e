"""The image, used from outside as its own instructions say."""

import asyncio
import os
import signal
import urllib.request
from contextlib import contextmanager, suppress

import pytest

from deploy.tests.engines import STATE, Buildah, Docker, docker_answers
from opcbridge.sim.catalog import create
from tests.support.commands import bench, wait_until
from tests.support.gateway import PlantClient

pytestmark = pytest.mark.timeout(1800)

DIALOUT = 20
PLANT = """
version: 1
server:
  security: {allow_insecure: true, anonymous: operator}
lines:
  Line1:
    port: /mnt/port
    devices:
      Scale1: {profile: enerdis-ca2150, unit_id: 1, history: [Meter.Value]}
"""


@pytest.fixture(scope="module")
def engine():
    chosen = Docker() if docker_answers() else Buildah()
    chosen.build()
    yield chosen
    chosen.remove()


@contextmanager
def running(engine, *arguments, mounts=None):
    with engine.start(arguments, mounts or {}) as container:
        try:
            yield container
        finally:
            print(container.log())


async def read_and_tare(container):
    """By a name and a port that the gateway knows nothing of."""
    url = f"opc.tcp://localhost:{container.port(4840)}"
    endpoints = await PlantClient(url, timeout=60).connect_and_get_server_endpoints()
    assert {each.EndpointUrl for each in endpoints} == {url}
    async with PlantClient(url, timeout=60) as client:
        await client.becomes("Scale1.Diagnostics.Online", True)
        while isinstance(before := await client.value("Scale1.Meter.Value"), str):
            await asyncio.sleep(0.05)
        assert await client.call("Scale1.Meter.Tare") == "Good"
        return before, await client.value("Scale1.Meter.Value")


def test_with_no_arguments_it_says_how_to_start(engine):
    with running(engine) as container:
        assert container.wait() == 0
        assert "opcbridge demo" in container.log()
        assert "opcbridge run plant.yaml" in container.log()


def test_the_demo_runs_with_one_word(engine):
    with running(engine, "demo") as container:
        wait_until(lambda: "has started" in container.log())
        assert "opc.tcp://localhost:4840" in container.log()
        before, after = asyncio.run(read_and_tare(container))
        assert abs(after) < before / 2  # the demo's load wanders
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(f"http://127.0.0.1:{container.port(8080)}/", timeout=60) as page:
            assert b"<html" in page.read()
        container.send(signal.SIGTERM)
        assert container.wait() == 0


def test_it_serves_a_serial_port_as_a_plain_user_under_a_read_only_root(engine, tmp_path):
    scale, plant = create("enerdis-ca2150", load=99.5), tmp_path / "plant.yaml"
    plant.write_text(PLANT)
    plant.chmod(0o644)
    with bench(tmp_path, {1: scale}) as line:
        port = os.path.realpath(line.port)
        os.chmod(port, 0o666)
        with suppress(PermissionError):  # as a real port is, where this user may make it so
            os.chown(port, -1, DIALOUT)
            os.chmod(port, 0o660)
        mounts = {plant: "/etc/opcbridge/plant.yaml:ro", port: "/mnt/port"}
        with running(engine, "run", "plant.yaml", mounts=mounts) as container:
            wait_until(lambda: "has started" in container.log())
            assert asyncio.run(read_and_tare(container)) == (99.5, 0.0)
            assert scale.commands["tare"] == 1

            assert container.execute("id", "-u").stdout == "10001\n"
            assert "Read-only file system" in container.execute("touch", "/var/tmp/x").stderr
            assert {"audit", "pki"} <= set(container.execute("ls", STATE).stdout.split())
            kind, *check = engine.config["Healthcheck"]["Test"]
            assert (kind, container.execute(*check).stdout) == ("CMD", "ok\n")
            second = container.execute("opcbridge", "run", "plant.yaml")
            assert "another gateway is using the state folder" in second.stderr

            container.send(signal.SIGHUP)
            wait_until(lambda: "Reloaded" in container.log())
            container.send(signal.SIGTERM)
            assert container.wait() == 0
            assert "ERROR" not in container.log() and "WARNING" not in container.log()


def test_an_unwritable_state_folder_is_one_line(engine, tmp_path):
    tmp_path.chmod(0o755)
    (tmp_path / "plant.yaml").write_text(PLANT)
    with running(engine, "run", "plant.yaml", mounts={tmp_path: "/etc/opcbridge:ro"}) as container:
        assert container.wait() == 1
        assert container.log().startswith("opcbridge: cannot write to the state folder")


def test_the_health_check_fails_while_no_gateway_runs(engine):
    with running(engine, "simulate", "akros", "--tcp", "4001") as container:
        wait_until(lambda: "Serving" in container.log())
        assert container.execute(*engine.config["Healthcheck"]["Test"][1:]).returncode == 1
