"""From a variable's keys to its codec: how its value lies in the registers."""

from collections.abc import Mapping
from dataclasses import dataclass

from opcbridge.files.errors import suggest
from opcbridge.profile import codecs
from opcbridge.profile.entry import Entry

TYPES = ("bool", *codecs.FORMATS, "string", "bytes", "digits", "datetime")
_WORD_ORDERS = ("high-first", "low-first")
_MAX_BYTES = 8000


@dataclass(frozen=True, slots=True)
class Layout:
    codec: codecs.Codec
    type: str  # of the raw value
    first_word: int = 0  # from the address as written
    length: int | None = None


class Layouts:
    def __init__(self, modbus: Entry, structures: Mapping[str, Entry]) -> None:
        self._structures = structures
        order = modbus.get("word_order", "high-first")
        by_type = order if isinstance(order, dict) else dict.fromkeys(codecs.FORMATS, order)
        for name in by_type:
            if name not in codecs.FORMATS:
                fix = suggest(name, codecs.FORMATS)
                raise modbus.error("word_order", f"'{name}' is not a type", fix)
        self._low_first = {name: _is_low_first(modbus, text) for name, text in by_type.items()}

    def type_of(self, entry: Entry, default: str = "uint16") -> str:
        written: str = entry.get("type", default)
        if written in self._structures:
            return written
        if written.lower() not in TYPES:
            fix = suggest(written, [*TYPES, *self._structures])
            raise entry.error("type", f"'{written}' is not a type", fix)
        return written.lower()

    def of(self, entry: Entry) -> Layout:
        if entry.get("table") in ("coil", "discrete"):
            return self._single_bit(entry)
        layout = self._item(entry)
        codec = layout.codec
        if entry.get("count") is not None:
            codec = self._array(entry, layout)
        first_word, odd = divmod(entry.whole("byte", 0, 0x1FFFF, entry.get("byte", "0")), 2)
        if codec.size > _MAX_BYTES:
            raise entry.error("count", f"it is longer than the limit of {_MAX_BYTES} bytes")
        if odd and entry.get("used"):
            raise entry.error("byte", "an array with `used` must start on a whole register")
        codec = codecs.Shifted(codec) if odd else codec
        return Layout(codec, layout.type, first_word, layout.length)

    def _single_bit(self, entry: Entry) -> Layout:
        if self.type_of(entry, "bool") != "bool":
            raise entry.error("type", f"a {entry.get('table')} is one bit", "use `type: bool`")
        for key in ("bit", "bits", "byte", "count"):
            if entry.get(key) is not None:
                raise entry.error(key, f"a {entry.get('table')} has no {key}", "remove it")
        return Layout(codecs.Flag(), "bool")

    def _item(self, entry: Entry) -> Layout:
        kind = self.type_of(entry)
        if entry.get("bit") is not None or entry.get("bits") is not None:
            return self._bits(entry, kind)
        if kind in codecs.FORMATS:
            return Layout(self._numeric(entry, kind), kind)
        if kind == "bool":
            return Layout(codecs.Flag(2 if entry.get("byte") is None else 1), kind)
        if kind == "datetime":
            return Layout(_clock(entry), kind)
        if kind in self._structures:
            if entry.get("count") is None:
                raise entry.error("type", "a structure is read as an array", "add `count`")
            return Layout(codecs.Blob(0), kind)
        size = _size(entry, kind)
        if kind == "digits":
            if size > 9 or (entry.get("minus_one") and not entry.get("minus")):
                raise entry.error("length", "digits take up to 9 bytes, and minus_one needs minus")
            return Layout(codecs.Digits(size, entry.get("minus"), entry.get("minus_one")), "int32")
        if kind == "bytes":
            return Layout(codecs.Blob(size), kind, length=size)
        return Layout(codecs.Latin1(size), kind, length=size - entry.get("terminated", False))

    def _numeric(self, entry: Entry, kind: str) -> codecs.Numeric:
        order = entry.get("word_order")
        low_first = _is_low_first(entry, order) if order else self._low_first.get(kind, False)
        return codecs.Numeric(kind, low_first)

    def _bits(self, entry: Entry, kind: str) -> Layout:
        if kind == "bool":
            kind = "uint16" if entry.get("byte") is None else "uint8"
        if "int" not in kind or kind not in codecs.FORMATS:
            raise entry.error("type", "bits are taken from a whole number", "use uint16 or uint32")
        if entry.get("bit") is not None and entry.get("bits") is not None:
            raise entry.error("bits", "it has both bit and bits", "remove one")
        unsigned = "u" + kind.removeprefix("u")
        whole = codecs.Numeric(unsigned, self._numeric(entry, kind).low_first)
        flag = entry.get("bit") is not None
        bits = entry.span("bit" if flag else "bits", 8 * whole.size - 1)
        return Layout(codecs.Bits(whole, bits, flag), "bool" if flag else unsigned)

    def _array(self, entry: Entry, item: Layout) -> codecs.Array:
        count = entry.whole("count", 1, 2000)
        structure = self._structures.get(item.type)
        if structure is None:
            if item.type == "datetime":
                raise entry.error("count", "there are no arrays of datetime")
            return codecs.Array({"": codecs.Column(item.codec, 0, item.codec.size)}, count)
        columns = {}
        for name in structure.get("fields"):
            field = structure.part("fields", name)
            columns[name] = codecs.Column(
                self._numeric(field, self.field_type(field)),
                2 * field.get("address"),
                2 * field.get("stride", structure.get("words")),
            )
        return codecs.Array(columns, count)

    def field_type(self, field: Entry) -> str:
        kind = self.type_of(field)
        if kind not in codecs.FORMATS:
            raise field.error("type", "a field is a plain number", suggest(kind, codecs.FORMATS))
        return kind


def _is_low_first(entry: Entry, text: str) -> bool:
    order = text.strip().lower().replace("_", "-")
    if order not in _WORD_ORDERS:
        raise entry.error(
            "word_order", f"'{text}' is not a word order", suggest(text, _WORD_ORDERS)
        )
    return order == "low-first"


def _size(entry: Entry, kind: str) -> int:
    if entry.get("length") is not None:
        return entry.whole("length", 1, _MAX_BYTES)
    if entry.get("words") is not None:
        return 2 * entry.whole("words", 1, _MAX_BYTES // 2)
    raise entry.error("type", f"{kind} needs a size", "add `length` (bytes) or `words` (registers)")


def _clock(entry: Entry) -> codecs.Clock:
    layout = entry.get("layout", "")
    if not set("YMD") <= set(layout) <= set("YMDhmsW_") or max(map(layout.count, "YMDhmsW")) > 4:
        fix = "give one of Y M D h m s W _ for each byte, as in `layout: YYMMDDhhmmss`"
        raise entry.error("layout", f"'{layout}' is not the layout of a date", fix)
    return codecs.Clock(layout)
