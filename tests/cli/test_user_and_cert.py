import io
import sys

import pytest
from cryptography.hazmat.primitives.serialization import Encoding

from opcbridge.access.trust import TrustStore
from opcbridge.access.users import UserStore, password_matches
from opcbridge.cli.main import main
from tests.support.certificates import authority, party

PLANT = """
version: 1
server: {state: ./kept}
lines:
  Line1:
    port: ${NOT_SET_IN_THIS_SHELL}
    devices:
      Oven1: {profile: misspelt, unit_id: 1}
"""


@pytest.fixture
def run(monkeypatch, capsys):
    def command(*words, stdin=""):
        monkeypatch.setattr(sys, "argv", ["opcbridge", *map(str, words)])
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin.encode())))
        with pytest.raises(SystemExit) as ended:
            main()
        printed = capsys.readouterr()
        return ended.value.code, printed.out + printed.err

    return command


def test_a_user_is_added_changed_and_removed(run, tmp_path):
    plant = tmp_path / "plant.yaml"
    plant.write_text(PLANT)
    users = UserStore(tmp_path / "kept")
    added = run(
        "user",
        "add",
        plant,
        "mes",
        "--role",
        "Operator",
        "--password-stdin",
        stdin=" first one\r\n",
    )
    assert added == (0, "Added mes as operator.\n")
    assert password_matches(users.get("mes"), " first one")
    assert run("user", "passwd", plant, "mes", "--password-stdin", stdin="second one")[0] == 0
    assert password_matches(users.get("mes"), "second one")
    assert run("user", "role", plant, "mes", "--role", "engineer")[0] == 0
    assert run("user", "list", "--state", tmp_path / "kept") == (0, "mes  engineer\n")
    assert run("user", "remove", plant, "mes")[0] == 0
    assert users.load() == {}


@pytest.mark.parametrize(
    ("words", "stdin", "cause"),
    [
        ("user add other --password-stdin", "short", "8 to 128 characters"),
        ("user add other", "password-1", "use --password-stdin"),
        ("user add other --role enginer", "", "did you mean 'engineer'"),
        ("user add MES --password-stdin", "password-1", "the user 'mes' exists"),
        ("user add anonymous", "", "choose another name"),
        ("user add a/b", "", "not a usable user name"),
        ("user remove mess", "", "did you mean 'mes'"),
        ("user remove plant.yaml mes", "", "either PLANT NAME or --state DIR NAME"),
        ("cert trust 0123456789", "", "names no certificate"),
        ("cert trust missing.der", "", "there is no file missing.der"),
        (f"cert trust {__file__}", "", "is not a certificate"),
    ],
    ids=lambda value: value.partition("/")[0],
)
def test_a_mistake_exits_2_and_changes_nothing(run, tmp_path, words, stdin, cause):
    users = UserStore(tmp_path)
    users.path.parent.mkdir()
    before = '{"version": 1, "users": {"mes": {"role": "viewer", "hash": ""}}}'
    users.path.write_text(before)
    status, printed = run(*words.split(), "--state", tmp_path, stdin=stdin)
    assert status == 2
    assert cause in printed
    assert users.path.read_text() == before


def test_a_rejected_certificate_is_listed_trusted_and_removed(run, tmp_path):
    store, client = TrustStore(tmp_path), party("evil\x1b[2J\nname", key="scada")
    store.reject(client.certificate)
    _, printed = run("cert", "list", "--state", tmp_path)
    assert printed.startswith(
        f"rejected  {client.thumbprint}  evil?[2J?name (urn:test:scada), valid"
    )
    assert run("cert", "trust", "--state", tmp_path, client.thumbprint[:8].upper())[0] == 0
    assert [entry.trusted for entry in store.entries()] == [True]
    assert run("cert", "remove", "--state", tmp_path, client.thumbprint)[0] == 0
    assert store.entries() == []


def test_an_authority_and_its_revocations_come_from_files(run, tmp_path):
    store, ca = TrustStore(tmp_path), authority()
    client = party(issuer=ca)
    (tmp_path / "ca.pem").write_bytes(ca.pem)
    (tmp_path / "ca.crl").write_bytes(ca.revocation_list(client).public_bytes(Encoding.PEM))
    assert run("cert", "trust", "--state", tmp_path, tmp_path / "ca.crl")[0] == 2
    assert (
        "certificate authority" in run("cert", "trust", "--state", tmp_path, tmp_path / "ca.pem")[1]
    )
    assert store.fault([client.certificate]) is None
    assert run("cert", "trust", "--state", tmp_path, tmp_path / "ca.crl")[0] == 0
    assert store.fault([client.certificate]) == "it is revoked"
