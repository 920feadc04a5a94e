"""An installed opcbridge is whole, and works away from the checkout."""

import re
import subprocess
import sys
import urllib.request
import zipfile

import pytest

from deploy.tests.engines import ROOT, output

pytestmark = pytest.mark.timeout(900)


def normal(requirement):
    return re.sub(r"[_.](?=.*==)", "-", requirement.partition(";")[0].strip().lower())


@pytest.fixture(scope="module")
def venv(tmp_path_factory):
    folder = tmp_path_factory.mktemp("venv")
    output(sys.executable, "-m", "venv", folder)
    return folder / "bin"


def install(venv, source):
    output(venv / "pip", "uninstall", "--quiet", "--yes", "opcbridge")
    output(venv / "pip", "install", "--quiet", "--constraint", ROOT / "constraints.txt", source)


def try_the_demo(venv, folder):
    assert "jumo-dicon-1001" in output(venv / "opcbridge", "profiles", cwd=folder)
    command = [venv / "opcbridge", "demo", "--endpoint=opc.tcp://127.0.0.1:0", "--http=127.0.0.1:0"]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as demo:
        try:
            url = next(
                found[0] for line in demo.stdout if (found := re.search(r"http://\S+/", line))
            )
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            with direct.open(url, timeout=60) as page:
                assert b"<html" in page.read()
        finally:
            demo.terminate()
        demo.communicate(timeout=60)
    assert demo.returncode == 0


def test_a_wheel_holds_every_file_and_needs_just_the_pinned_packages(venv, tmp_path):
    output(venv / "pip", "wheel", "--quiet", "--no-deps", "--wheel-dir", tmp_path, ROOT)
    (wheel,) = tmp_path.glob("*.whl")
    files = (each for each in (ROOT / "opcbridge").rglob("*") if each.is_file())
    sources = {str(each.relative_to(ROOT)) for each in files if each.suffix != ".pyc"}
    with zipfile.ZipFile(wheel) as packed:
        assert sources <= set(packed.namelist())
    install(venv, wheel)
    installed = output(venv / "pip", "freeze", "--exclude", "opcbridge").split()
    pinned = (ROOT / "constraints.txt").read_text().splitlines()
    assert set(map(normal, installed)) <= set(map(normal, pinned))
    try_the_demo(venv, tmp_path)


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="this is not a git checkout")
def test_an_install_from_a_git_url_works(venv, tmp_path):
    install(venv, f"git+{ROOT.as_uri()}")
    try_the_demo(venv, tmp_path)
