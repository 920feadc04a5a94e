"""Builds the Dockerfile and runs it: with Docker, or with buildah where no engine answers.

Either way the root file system is read-only, and ports are mapped to other numbers on loopback.
"""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import tomllib
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

ROOT = Path(__file__).parents[2]
IMAGE = "localhost/opcbridge-test"
PORTS = (4840, 8080)
STATE = "/var/lib/opcbridge"


def output(*words, **options):
    command = list(map(str, words))
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True, **options).stdout


def outcome(*words):
    return subprocess.run(list(map(str, words)), capture_output=True, text=True, timeout=120)


def _volumes(mounts):
    return [f"--volume={outside}:{inside}" for outside, inside in mounts.items()]


def docker_answers():
    return bool(shutil.which("docker")) and outcome("docker", "info").returncode == 0


class Docker:
    def build(self):
        output("docker", "build", "--tag", IMAGE, ROOT)
        self.config = json.loads(output("docker", "image", "inspect", IMAGE))[0]["Config"]

    def remove(self):
        output("docker", "rmi", IMAGE)

    @contextmanager
    def start(self, arguments, mounts):
        options = ["--read-only", "--tmpfs=/tmp", "--cap-drop=ALL", *_volumes(mounts)]
        options += [f"--publish=127.0.0.1::{port}" for port in PORTS]
        name = output("docker", "run", "--detach", *options, IMAGE, *arguments).strip()
        try:
            yield _DockerContainer(name)
        finally:
            output("docker", "rm", "--force", "--volumes", name)


class _DockerContainer:
    def __init__(self, name):
        self._name = name

    def port(self, inside):
        return int(output("docker", "port", self._name, inside).rpartition(":")[2])

    def log(self):
        return output("docker", "logs", self._name, stderr=subprocess.STDOUT)

    def execute(self, *words):
        return outcome("docker", "exec", self._name, *words)

    def send(self, number):
        output("docker", "kill", "--signal", number.name, self._name)

    def wait(self):
        return int(output("docker", "wait", self._name, timeout=60))


class Buildah:
    """Needs root. The base image is made once, and kept in the user's cache folder."""

    BASE = "localhost/opcbridge-base"

    def __init__(self):
        cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "opcbridge"
        self.command = ["buildah", "--storage-driver=vfs", f"--root={cache / 'images'}"]
        self.command.append(f"--runroot={cache / 'run'}")

    def __call__(self, *words):
        return output(*self.command, *words).strip()

    def build(self):
        missing = [name for name in ("buildah", "debootstrap") if not shutil.which(name)]
        if missing or os.geteuid():
            raise RuntimeError(
                "no Docker engine answers: run as root, with buildah and debootstrap"
            )
        if outcome(*self.command, "inspect", "--type=image", self.BASE).returncode:
            self._make_base()
        backend = tomllib.loads((ROOT / "pyproject.toml").read_text())["build-system"]["requires"]
        with tempfile.TemporaryDirectory() as wheels:
            download = sys.executable, "-m", "pip", "download", "--quiet", "--dest", wheels
            output(
                *download,
                "--python-version=3.11",
                "--only-binary=:all:",
                *backend,
                "-r",
                ROOT / "constraints.txt",
            )
            arguments = f"BASE={self.BASE}", "PIP_NO_INDEX=1", "PIP_FIND_LINKS=/wheels"
            options = ["--isolation=chroot", "--format=docker", "--pull-never", f"--tag={IMAGE}"]
            options += [f"--build-arg={each}" for each in arguments]
            print(self("bud", *options, f"--volume={wheels}:/wheels:ro", ROOT))
        self.config = json.loads(self("inspect", "--type=image", IMAGE))["Docker"]["config"]

    def _make_base(self):
        mirrors = output("apt-get", "indextargets", "--format", "$(REPO_URI)", "Label: Debian")
        packages = "--include=python3,python3-venv"
        with tempfile.TemporaryDirectory() as root:
            os.chmod(root, 0o755)
            output(
                "debootstrap", "--variant=minbase", packages, "bookworm", root, *mirrors.split()[:1]
            )
            shutil.rmtree(f"{root}/var/cache/apt")
            container = self("from", "scratch")
            self("add", container, root, "/")
            self("commit", "--rm", "--format=docker", container, self.BASE)

    def remove(self):
        self("rmi", IMAGE)

    @contextmanager
    def start(self, arguments, mounts):
        with ExitStack() as cleanup:
            yield _BuildahContainer(self, cleanup, arguments, mounts)


class _BuildahContainer:
    def __init__(self, buildah, cleanup, arguments, mounts):
        name = buildah("from", "--pull-never", IMAGE)
        cleanup.callback(buildah, "rm", name)
        self._root = Path(buildah("mount", name))
        scratch = Path(cleanup.enter_context(tempfile.TemporaryDirectory()))
        # A new volume takes its owner from the image.
        output("cp", "-a", f"{self._root}{STATE}", scratch / "state")
        for each in ("tmp", "shm"):
            output("install", "-d", "-m1777", scratch / each)
        own = {scratch / "state": STATE, scratch / "tmp": "/tmp", scratch / "shm": "/dev/shm"}
        self._run = [*buildah.command, "run", "--isolation=chroot", *_volumes(own | mounts), name]
        files = [
            to.removesuffix(":ro") for source, to in mounts.items() if not os.path.isdir(source)
        ]
        for mount_point in (*files, "/etc/hosts", "/etc/hostname"):
            Path(f"{self._root}{mount_point}").touch()  # buildah cannot, under a read-only root
        self._listeners = {
            port: cleanup.enter_context(socket.create_server(("127.0.0.1", 0))) for port in PORTS
        }
        self._log = scratch / "log"
        mapped = {each.fileno(): port for port, each in self._listeners.items()}
        self._process = subprocess.Popen(
            self._isolated(mapped, *buildah.config["Entrypoint"], *arguments),
            pass_fds=list(mapped),
            stdin=subprocess.DEVNULL,
            stdout=cleanup.enter_context(self._log.open("w")),
            stderr=subprocess.STDOUT,
        )
        cleanup.callback(self._kill)

    def _isolated(self, mapped, *words):
        isolate = (
            "unshare",
            "--mount",
            "--net",
            sys.executable,
            Path(__file__).with_name("isolate.py"),
        )
        mappings = [f"{descriptor}:{port}" for descriptor, port in mapped.items()]
        return [*isolate, self._root, *mappings, "--", *self._run, "--", *words]

    def port(self, inside):
        return self._listeners[inside].getsockname()[1]

    def log(self):
        return self._log.read_text()

    def execute(self, *words):
        return outcome(*self._isolated({}, *words))

    def send(self, number):
        """To the innermost of the processes, which is the container's own."""
        pid = self._process.pid
        while children := outcome("pgrep", "--parent", pid).stdout.split():
            pid = int(children[0])
        os.kill(pid, number)

    def wait(self):
        return self._process.wait(60)

    def _kill(self):
        if self._process.poll() is None:
            with suppress(ProcessLookupError):
                self.send(signal.SIGKILL)
            self.wait()
