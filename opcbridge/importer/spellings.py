"""The ways that lists spell types, tables, access and word order."""

import re
import unicodedata
from dataclasses import dataclass, replace

from opcbridge.importer.model import NotTaken, quoted


def fold(text: str) -> str:
    """Without case, accents, spaces and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).casefold()))


def _spelt(**meanings: str) -> dict[str, str]:
    return {word: name for name, words in meanings.items() for word in (name, *words.split())}


WORDS = {"int16": 1, "uint16": 1, "int32": 2, "uint32": 2, "float32": 2}
WORDS |= {"int64": 4, "uint64": 4, "float64": 4}

_TYPES = _spelt(
    bool="boolean bit binary digital coil flag",
    int16="short signedshort shortint",
    uint16="word ushort unsignedshort unsignedword bitmap16 bitfield16 enum16",
    int32="long dint signedlong longint",
    uint32="dword udint ulong unsignedlong doubleword bitmap32 bitfield32 acc32",
    int64="llong lint longlong",
    uint64="qword ulint lword ulonglong acc64",
    float32="single ieee754 ieee754float ieeefloat",
    float64="double lreal",
    string="str ascii text asciistring",
)
_FAMILIES = _spelt(
    int="i s sint integer signed signedint signedinteger intsigned",
    uint="u unsigned unsignedint unsignedinteger intunsigned integerunsigned",
    float="f fp real floatingpoint",
)
_STRUCT = _spelt(int16="h", uint16="H", int32="i l", uint32="I L", int64="q", uint64="Q")
_STRUCT |= _spelt(float32="f", float64="d")
_ORDERS = _spelt(
    high="abcd be big bigendian highfirst highwordfirst msw mswfirst hilo",
    low="cdab sw swap swapped wordswap wordswapped lowfirst lowwordfirst lsw lswfirst lohi",
    bytes="badc dcba le little littleendian sb byteswap byteswapped",
)
_TABLES = _spelt(
    holding="holdingregister holdingreg hr 4x 4xxxx",
    input="inputregister inputreg ir 3x 3xxxx",
    coil="coilstatus 0x 0xxxx",
    discrete="discreteinput inputstatus di 1x 1xxxx",
)
_FUNCTIONS = {1: "coil", 2: "discrete", 3: "holding", 4: "input"}
_FUNCTIONS |= {5: "coil", 15: "coil", 6: "holding", 16: "holding"}
_ACCESS = _spelt(
    r="ro read readonly rd lecture lesen",
    rw="wr readwrite readandwrite readwritable lectureecriture lesenschreiben",
    w="wo write writeonly ecriture schreiben",
)
_FLAGS = _spelt(yes="true y 1 x ja oui wahr vrai", no="false n 0 nein non falsch faux")


@dataclass(frozen=True, slots=True)
class Kind:
    type: str  # a profile's type, or int, uint or float where no width is given
    word_order: str | None = None
    length: int | None = None


def find_type(text: str) -> Kind | None:
    if code := re.fullmatch(r"([<>!])([hHiIlLqQfd])", text):
        return Kind(_STRUCT[code[2]], "high" if code[1] != "<" else "bytes")
    word = fold(text)
    if found := _plain_type(word):
        return found
    for suffix, order in _ORDERS.items():
        if word.endswith(suffix) and (found := _plain_type(word.removesuffix(suffix))):
            return replace(found, word_order=order)
    return None


def _plain_type(word: str) -> Kind | None:
    if word in _TYPES or word in _FAMILIES:
        return Kind(_TYPES.get(word) or _FAMILIES[word])
    if sized := re.fullmatch(r"(?:string|str|ascii|char)([0-9]{1,4})", word):
        return Kind("string", length=int(sized[1]))
    if sized := re.fullmatch(r"([a-z]*)(16|32|64)(?:bits?)?([a-z]*)", word):
        name = _FAMILIES.get(sized[1] + sized[3], "") + sized[2]
        return Kind(name) if name in WORDS else None
    return None


def word_order(order: str | None, written: str) -> str | None:
    if order == "bytes":
        raise NotTaken(
            f"{quoted(written)} means swapped bytes, which a profile cannot say; if only the words "
            "are swapped, write CDAB"
        )
    return order and f"{order}-first"


def read_word_order(text: str) -> str | None:
    if text and fold(text) not in _ORDERS:
        raise NotTaken(f"{quoted(text)} is not a word order; write high-first or low-first")
    return word_order(_ORDERS.get(fold(text)), text)


def named_table(text: str) -> str | None:
    word = fold(re.sub(r"\(.*\)", "", text))
    return _TABLES.get(word) or _TABLES.get(word.removesuffix("s"))


def function_table(text: str) -> str | None:
    """The one table that function codes such as `03/06/16` or `FC4` agree on."""
    if not re.fullmatch(r"((fc ?|0x)?[0-9]{1,2}([ ,;/&]+|$))+", text, re.IGNORECASE):
        return None
    codes = re.findall(r"0x[0-9]+|[0-9]+", text.lower())
    tables = {_FUNCTIONS.get(int(code, 16 if "x" in code else 10)) for code in codes}
    return tables.pop() if len(tables) == 1 else None


def find_access(text: str) -> str | None:
    return _ACCESS.get(fold(text))


def find_flag(text: str) -> bool | None:
    return {"yes": True, "no": False}.get(_FLAGS.get(fold(text), ""))
