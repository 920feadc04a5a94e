import codecs
import os

import pytest

from opcbridge.files.errors import FileError
from opcbridge.files.text import decode_text, read_text

TEXT = "name: Four à pain\nunit: °C – m³/h\n"  # noqa: RUF001


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_text_is_the_same_however_it_was_saved(encoding, newline):
    assert decode_text(TEXT.replace("\n", newline).encode(encoding), "f") == TEXT


@pytest.mark.parametrize(
    "data",
    [
        "é °C\n".encode() + "à".encode("cp1252"),
        "e\u0301 °C\na\u0300".encode(),
        codecs.BOM_UTF8 + "é °C\n".encode() + codecs.BOM_UTF8 + "à\x1a".encode(),
    ],
    ids=["two encodings", "separate accents", "joined files"],
)
def test_files_that_several_programs_touched(data):
    assert decode_text(data, "f") == "é °C\nà"


@pytest.mark.parametrize("text", ["„Größe“ ‚a‘ ‚b‘", "# ————————", "«\xa0±2°\xa0»", "ƒ = 50"])  # noqa: RUF001
def test_western_signs_are_not_taken_for_another_code_page(text):
    assert decode_text(text.encode("cp1252"), "f") == text


def test_windows_1252_that_is_partly_valid_utf_8():
    assert decode_text(b"\xab\xa0r\xe9gl\xe9\xa0\xbb", "f") == "«\xa0réglé\xa0»"


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("a\nb: Температура".encode("cp1251"), "f:2: is not in UTF-8"),
        ("a\nb: 温度設定値です".encode("cp932"), "f:2: is not in UTF-8"),
        ("a\nb: 温度设定值".encode("gbk"), "f:2: is not in UTF-8"),
        ("a\nb: ポンプ".encode("cp932"), "f:2: is not in UTF-8"),
        ("a\nb: 밝밧낫".encode("cp949"), "f:2: is not in UTF-8"),
        (b"name: one\nunit: two\0\n", "f:2: is not a text file"),
        (codecs.BOM_UTF16_LE + b"a\0\0\xd8", "f: is not a text file"),
    ],
)
def test_what_cannot_be_decoded_is_refused(data, message):
    with pytest.raises(FileError, match=message):
        decode_text(data, "f")


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (os.mkdir, "is a folder"),
        (os.mkfifo, "is a pipe"),
        (lambda path: None, "No such file"),
        (lambda path: path.write_bytes(b"#" * 2_000_001), "limit of 2 MB"),
    ],
)
def test_only_an_ordinary_file_of_modest_size_is_read(tmp_path, make, cause):
    make(tmp_path / "f")
    with pytest.raises(FileError, match=cause) as caught:
        read_text(tmp_path / "f")
    assert caught.value.problems[0].fix
