import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from opcbridge.files.errors import FileError
from opcbridge.profile.loader import load_profile
from opcbridge.roles import Role

HEAD = "version: 1\nname: test\n"
RICH = """\
options:
  unit: {default: degC, choices: [degC, degF]}
modbus: {max_read: 32, word_order: {float32: low-first}}
handshake: {status: 0, error: 1, fetch: 1, commit: 5, done: status & 3 == 2}
templates:
  setting: {access: rw, poll: slow, stored: true}
structures:
  Step: {words: 2, fields: {Level: {address: 0, type: int16}, Time: {address: 1}}}
blocks:
  Set$n: {repeat: {n: 1..2}, address: 0x100, select: {2: $n - 1}}
variables:
  Decimals: {address: 0, byte: 1, type: uint8}
  Steps: {address: 0x80, type: Step, count: 4, access: rw, limit: {Level: Loop1.Setpoint}}
groups:
  - repeat: {n: 1..2}
    under: Loop$n
    kind: loop
    base: 10 * $n
    defaults: {type: int16, scale: 10 ** -Decimals}
    variables:
      Value: {address: 0, unit: $unit, invalid: Broken}
      Setpoint: {like: setting, address: 1, min: -5, max: 450}
      Remote: {address: 2, access: rw, limit: Setpoint}
      Broken: {address: 3, bit: $(n + 6), severity: 800}
      Gain: {block: Set$n, address: -10 * $n + 3, access: rw}
    methods:
      Go:
        arguments: {To: {type: float32, limit: Setpoint}}
        steps:
          - {check: not Broken, message: broken}
          - {write: {Remote: To}, confirm: Value > 0}
"""


@pytest.fixture
def load(tmp_path):
    def load(text, name="test.yaml", **options):
        (tmp_path / name).write_text(text)
        return load_profile(tmp_path / name, options)

    return load


def test_the_core_of_the_language(load):
    profile = load(
        HEAD + "variables:\n"
        "  Meter.Value: {address: 0x10, type: float32, unit: degC}\n"
        "  Meter.Limit: {address: 0x12, type: int16, scale: 0.1, access: rw, min: 0, max: 100}\n"
        "  Meter.Total: {address: 020, type: uint32, scale: 0.1}\n"
        "  Meter.Alarm: {table: coil, address: 3, type: bool}\n"
        "  no: {table: Input, address: 3, type: STRING, words: 2}\n"
    )
    found = {
        path: (each.table, each.address, each.words, each.shape.type, each.access, each.poll)
        for path, each in profile.variables.items()
    }
    assert found == {
        "Meter.Value": ("holding", 16, 2, "float32", "r", "live"),
        "Meter.Limit": ("holding", 18, 1, "float32", "rw", "live"),
        "Meter.Total": ("holding", 20, 2, "float64", "r", "live"),
        "Meter.Alarm": ("coil", 3, 1, "bool", "r", "live"),
        "no": ("input", 3, 2, "string", "r", "live"),
    }
    assert profile.variables["Meter.Limit"].role is Role.OPERATOR
    assert profile.objects["Meter"].description == "Meter"


def test_groups_templates_and_inherited_limits(load):
    profile = load(HEAD + RICH, unit="DEGF")
    variables = profile.variables
    assert variables["Loop2.Value"].address == 20
    assert variables["Loop2.Value"].shape.unit == "degF"
    assert variables["Loop2.Value"].sources == ("Decimals", "Loop2.Broken")
    assert variables["Loop2.Broken"].codec.mask() == b"\x01\x00"
    assert variables["Loop2.Setpoint"].role is Role.ENGINEER
    assert (variables["Loop2.Gain"].address, variables["Loop2.Gain"].poll) == (0x103, "slow")
    for shape in (
        variables["Loop1.Remote"].shape,
        profile.methods["Loop1.Go"].arguments["To"],
        variables["Steps"].shape.structure.fields["Level"],
    ):
        assert (shape.min, shape.max, shape.limits[-1]) == (-5, 450, "Loop1.Setpoint")
    assert list(profile.alarms) == ["Loop1.Broken", "Loop2.Broken"]
    assert profile.variant == ("unit=degF",)


def test_extending_replaces_adds_and_removes(load):
    load(HEAD + RICH, "base.yaml")
    profile = load(
        HEAD + "extends: ./base.yaml\nremove: [Loop2.*]\nmodbus: {max_gap: 3}\nvariables:\n"
        "  Loop1.Value: {address: 10, type: uint16}\n  Extra: {like: setting, address: 50}\n"
    )
    assert not [path for path in (*profile.variables, *profile.methods) if "Loop2" in path]
    assert profile.variables["Loop1.Value"].shape.type == "uint16"
    assert profile.variables["Extra"].stored
    assert (profile.modbus.max_gap, profile.modbus.max_read(9600)) == (3, 32)


@pytest.mark.parametrize(
    ("body", "line", "words"),
    [
        ("  A: {adress: 1}", 4, "unknown key 'adress'.*did you mean 'address'"),
        ("  A: {address: 1, type: flaot32}", 4, "not a type.*float32"),
        ("  A: {address: 1}\n  A: {address: 2}", 5, "already set on line 4"),
        ("  A: {address: 1, type: float32}\n  B: {address: 2}", 5, "overlaps A at address 2.*view"),
        ("  A: {address: 1, bits: 0..3}\n  B: {address: 1, bit: 3}", 5, "overlaps A"),
        ("  A: {address: 70000}", 4, "address"),
        ("  A: {address: 65535, type: float32}", 4, "out of range"),
        ("  A: {type: int16}", 4, "no address"),
        ("  A: {address: 1, type: string}", 4, "needs a size.*length"),
        ("  A: {address: 1, bit: 16}", 4, "bit is 16.*0 to 15"),
        ("  A: {address: 1, scale: 0}", 4, "scale of 0"),
        ("  A:\n    address: 1\n    scale: 0,1", 6, "decimal point"),
        ("  A: {address: 1, scale: Dp}\n  DP: {address: 2}", 4, "no variable 'Dp'.*'DP'"),
        ("  A: {address: 1, scale: B}\n  B: {address: 2, scale: A}", 4, "depends on itself"),
        ("  A: {address: 1, min: 5, max: 1}", 4, "above max"),
        ("  A: {address: 1, table: input, access: rw}", 4, "read-only"),
        ("  A: {address: 1, poll: fast}", 4, "not a poll class"),
        ("  A: {address: 1, like: setting}", 4, "no template"),
        ("  A: {address: 1}\n  A.B: {address: 2}", 4, "cannot also be the object"),
        ("  Diagnostics.X: {address: 1}", 4, "gateway's own"),
        ("  My value: {address: 1}", 4, "not a usable name"),
        ("  A: {address: $n}", 4, r"\$n is not set"),
        ("  A: {repeat: {n: 1..2}, address: $n}", 4, r"already defined.*\$n"),
        ("  A$n: {repeat: {n: 1..60000}, address: $n}", 4, "limit of 1,000"),
        ("  A: {address: 1, access: w}", 3, "nothing to read"),
        ("  A: {address: 1}\nmethods:\n  M: {steps: [{write: {A: 1}}]}", 6, "A is read-only"),
        ("  A: {address: 1}\nmethods:\n  M: {steps: [{check: A, wait: A}]}", 6, "2 actions"),
        ("  A: {address: 1}\nextends: ./test.yaml", 5, "circle"),
        ("  A: {address: 1}\nextends: akross", 5, "did you mean 'akros'"),
        ("  A: {address: 1}\nmodbus: {max_read: 200}", 5, "1 to 125"),
        ("  A: {address: 1}\nmodbus: {word_order: big}", 5, "not a word order"),
    ],
)
def test_a_mistake_gets_its_line_cause_and_fix(load, body, line, words):
    with pytest.raises(FileError) as caught:
        load(f"{HEAD}variables:\n{body}\n")
    assert f"test.yaml:{line}:" in str(caught.value)
    assert re.search(words, str(caught.value), re.DOTALL)


def test_a_fault_in_a_template_is_reported_where_the_template_is(load):
    with pytest.raises(FileError, match=r"test\.yaml:4: A: 'real' is not a type"):
        load(HEAD + "templates:\n  t: {type: real}\nvariables:\n  A: {like: t, address: 1}\n")


def test_a_view_may_overlap(load):
    profile = load(HEAD + "variables:\n  A: {address: 1}\n  B: {address: 1, bit: 0, view: true}\n")
    assert list(profile.variables) == ["A", "B"]


def test_nested_repeats_are_refused_before_they_are_expanded(load):
    group = "{repeat: {n: 1..1000}}"
    for _ in range(4):
        group = f"{{repeat: {{n: 1..1000}}, groups: [{group}]}}"
    with pytest.raises(FileError, match="limit of 20,000"):
        load(f"{HEAD}groups: [{group}]\n")


def test_a_newer_format_is_named_as_such(load):
    with pytest.raises(FileError, match="version 2 is newer"):
        load("version: 2\nname: test\nnew_key: 1\n")


PIECES = re.split(r"([\s,:{}\[\]]+)", HEAD + RICH)
JUNK = ["", "0", "-1", "1e400", "99999", "true", "null", "[]", "{}", "$", "$(1/0)", "'x'", "1..0"]


@settings(max_examples=300)
@given(
    st.lists(
        st.tuples(st.integers(0, len(PIECES) // 2 - 1), st.sampled_from(JUNK + PIECES[::2])),
        min_size=1,
        max_size=2,
    )
)
def test_a_mangled_profile_loads_or_names_a_line(tmp_path_factory, changes):
    pieces = list(PIECES)
    for index, junk in changes:
        pieces[2 * index] = junk
    path = tmp_path_factory.getbasetemp() / "mangled.yaml"
    path.write_text("".join(pieces))
    try:
        assert load_profile(path).variables
    except FileError as error:
        assert all(problem.place.line and problem.cause for problem in error.problems)


def test_an_inherited_section_can_be_dropped(load):
    profile = load(HEAD + "extends: jumo-dicon-1000\nreset_marker: null\n")
    assert profile.reset_marker is None
    assert profile.identity.check
