import pytest

from opcbridge.files.errors import FileError
from opcbridge.files.fields import format_duration, parse_duration
from opcbridge.files.yaml_tree import parse_yaml


def test_yaml_traps_do_not_bite():
    data, lines = parse_yaml("on: 010\noff: [no, 1:30, 2024-01-01, 0x10, 1e3, True]\n1: ~", "f")
    assert data == {"on": 10, "off": ["no", "1:30", "2024-01-01", 16, 1000.0, True], "1": None}
    assert lines["off", 2] == 2


def test_own_keys_win_over_merged_ones():
    data, _ = parse_yaml("a: &a {x: 1, y: 2}\nb: {y: 3, <<: *a}", "f")
    assert data["b"] == {"x": 1, "y": 3}


BOMB = "a0: &a0 [x]\n" + "".join(
    f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 10)}]\n" for n in range(1, 12)
)


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        (BOMB, 6, "limit of 200,000 values"),
        ("a: " + "[" * 40 + "]" * 40, 1, "limit of 32 levels"),
        ("a: " + "[" * 100_000, 1, "limit of 32 levels"),
        ("a: &a [*a]", 1, "no anchor"),
        ("a: 1\nb: !!python/name:os.getcwd x", 2, "not supported"),
        ("a: 1\n---\nb: 2", 2, "second document"),
        ("a: 1\nb: \x07", 2, "control character"),
        ("a: 1\nb:\xa02", 2, "no-break"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_refusals(text, line, cause):
    with pytest.raises(FileError, match=cause) as caught:
        parse_yaml(text, "f")
    (problem,) = caught.value.problems
    assert problem.place.line == line
    assert problem.fix


@pytest.mark.parametrize("text", ["500ms", "0.5 s", "0,5s", "500 MS", ".5 seconds"])
def test_times(text):
    assert parse_duration(text) == 0.5


@pytest.mark.parametrize("text", ["0ms", "5ms", "1500ms", "90s", "10min", "2h", "30d"])
def test_a_time_is_shown_as_it_is_written(text):
    assert format_duration(parse_duration(text)) == text
