import json
from pathlib import Path

import pytest
import yaml
from jsonschema import Draft202012Validator
from typer.testing import CliRunner

from opcbridge.cli.main import app
from opcbridge.files.document import Document
from opcbridge.profile.loader import BUILTIN_FOLDER

CONFIG = Path(__file__).parents[2] / "config"
PLANT = "{version: 1, server: , lines: {L: {port: p, %s, devices: {D: {profile: a, unit_id: 1}}}}}"


def validator(kind):
    return Draft202012Validator(json.loads((CONFIG / f"{kind}.schema.json").read_text()))


@pytest.mark.parametrize("kind", ["plant", "profile"])
def test_the_schemas_are_valid_and_up_to_date(kind):
    printed = CliRunner().invoke(app, ["schema", kind]).stdout
    Draft202012Validator.check_schema(json.loads(printed))
    assert (CONFIG / f"{kind}.schema.json").read_text() == printed, "run `make schemas`"


@pytest.mark.parametrize(
    "path", sorted([*CONFIG.glob("*.yaml"), *BUILTIN_FOLDER.glob("*.yaml")]), ids=lambda p: p.name
)
def test_our_own_files_validate(path):
    validator("plant" if path.parent == CONFIG else "profile").validate(Document.read(path).data)


@pytest.mark.parametrize(
    ("keys", "valid"),
    [
        ("parity: EVEN", True),
        ("parity: e", True),
        ("stopbits: '${BITS}'", True),
        ("pause: 0", True),
        ("parity: mark", False),
        ("baudrat: 9600", False),
        ("baudrate: 1", False),
        ("timeout: 500", False),
    ],
)
def test_the_plant_schema_agrees_with_the_loader(keys, valid):
    assert validator("plant").is_valid(yaml.safe_load(PLANT % keys)) is valid
