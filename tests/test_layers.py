"""The rules of docs/architecture.md."""

import re
from pathlib import Path

PACKAGE = Path(__file__).parent.parent / "opcbridge"
LAYERS = [
    {"files", "roles"},
    {"profile", "modbus"},
    {"plant"},
    {"history", "access"},
    {"ua", "web", "sim", "importer"},
    {"cli"},
]
RANK = {name: rank for rank, layer in enumerate(LAYERS) for name in layer}


def packages_with(pattern):
    """Each package whose source matches, with what matched."""
    return {
        (path.relative_to(PACKAGE).parts[0], found)
        for path in PACKAGE.glob("*/**/*.py")
        for found in re.findall(pattern, path.read_text(), re.MULTILINE)
    }


def test_imports_point_down():
    imports = packages_with(r"^\s*(?:from|import) opcbridge\.(\w+)")
    assert ("cli", "plant") in imports
    assert [(a, b) for a, b in imports if a != b and RANK[b] >= RANK[a]] == []


def test_asyncua_and_serial_each_have_one_home():
    found = packages_with(r"^\s*(?:from|import) (asyncua|serial)")
    assert found == {("ua", "asyncua"), ("modbus", "serial")}


def test_only_the_simulator_names_an_instrument():
    names = r"(?i)jumo|(?<!mo)dicon|dtron|enerdis|c\.?a ?2150|prominent|dacb|akros"
    assert {package for package, _ in packages_with(names)} == {"sim"}
