"""From one row of a list to one variable, or to the reason why not."""

import re
from dataclasses import replace

from opcbridge.importer import spellings
from opcbridge.importer.addresses import Address, read_address
from opcbridge.importer.columns import Table
from opcbridge.importer.model import BIT_TABLES, NotTaken, Options, Report, Tag, quoted
from opcbridge.importer.numbers import read_whole
from opcbridge.importer.scaling import Scaling
from opcbridge.importer.sheets import UNCALCULATED, Row
from opcbridge.importer.spellings import WORDS, Kind, fold

MAX_TEXT = 2000
_MAX_BYTES = 8000


class RowReader:
    """Reads the usual list. A program's own export overrides what it does differently."""

    def __init__(self, table: Table, options: Options, report: Report, scaling: Scaling) -> None:
        self.table, self.options, self.report, self.scaling = table, options, report, scaling
        self.hexadecimal = options.hexadecimal or "hex" in fold(table.heading("address"))
        if self.hexadecimal:
            report.assume("Addresses are hexadecimal")
        # Programs that keep every number as a real write 100 as 100.0, which is not bit 0.
        self._as_reals = all(re.search(r"[.,]0+$", text) for text in table.column("address"))
        self._lists_types = bool(table.column("type"))
        self._lists_tables = bool(table.column("table") or table.column("function"))
        self._length_in_bytes = self._counts_bytes()

    def read(self, row: Row, section: str | None) -> Tag:
        """`section` is the table that the last title line named."""
        self._check_cells(row)
        address = self.address(row)
        kind = self.kind(row)
        if bit := self.table.cell(row, "bit"):
            address = replace(address, bit=read_whole(bit, "bit", 0, 63))
        access = self._access(row)
        table = self._table(row, address, section) or self.unstated_table(
            row, kind, address, access
        )
        if access != "r" and table in ("input", "discrete"):
            self.report.assume(f"read-only, as the whole {table} table is", row.line)
            access = "r"
        description = self.table.cell(row, "description")
        name = self.table.cell(row, "name") or description
        if len(description) > MAX_TEXT:
            self.report.assume(f"the description is cut to {MAX_TEXT:,} characters", row.line)
        tag = Tag(row.line, name, table, address.number, "bool", 1, access=access)
        tag.description = description[:MAX_TEXT]
        if table not in BIT_TABLES:
            self._lay_out(tag, row, kind, address)
        elif (kind and kind.type != "bool") or address.bit or address.count or address.words:
            written = quoted(self.table.cell(row, "address"))
            raise NotTaken(f"{written} is in the {table} table, but the row is not one Boolean")
        if tag.address + tag.words > 0x10000 or 2 * tag.words > _MAX_BYTES:
            raise NotTaken(f"it runs past the last address, or is over {_MAX_BYTES} bytes long")
        self.scale(tag, row)
        return tag

    def _check_cells(self, row: Row) -> None:
        if not self.table.cell(row, "address"):
            raise NotTaken("it has no address")
        width = len(self.table.header.cells)
        if width and len(row.cells) > max(width, max(self.table.columns.values()) + 1):
            raise NotTaken("it has more cells than the header; quote text that holds a separator")
        if any(self.table.cell(row, field) == UNCALCULATED for field in self.table.columns):
            raise NotTaken("a formula has no saved result; open the workbook and save it again")
        if formula := self.table.cell(row, "formula"):
            raise NotTaken(f"the formula {quoted(formula)} has to be written as a `scale` by hand")

    def address(self, row: Row) -> Address:
        text = self.table.cell(row, "address")
        if self._as_reals and not self._is_flag(row):
            text = re.sub(r"[.,]0{1,2}$", "", text)
        return read_address(text, self.options.notation or "wire", self.hexadecimal)

    def _is_flag(self, row: Row) -> bool:
        return spellings.find_type(self.table.cell(row, "type")) == Kind("bool")

    def kind(self, row: Row) -> Kind | None:
        text = self.table.cell(row, "type")
        kind = spellings.find_type(text)
        if text and kind is None:
            raise NotTaken(
                f"the type {quoted(text)} is not known; if it is one of bool, string, "
                f"{', '.join(WORDS)}, say so with --map type:SPELLING=TYPE"
            )
        return kind

    def _access(self, row: Row) -> str:
        for field in ("access", "writable", "readonly"):
            if not (text := self.table.cell(row, field)):
                continue
            if access := spellings.find_access(text):
                return access
            if field != "access" and (flag := spellings.find_flag(text)) is not None:
                return "rw" if flag == (field == "writable") else "r"
            note = f"read-only: the access {quoted(text)} is not known (--map access:TEXT=rw)"
            self.report.assume(note, row.line)
            return "r"
        self.report.assume("read-only, as no access is given", row.line)
        return "r"

    def _table(self, row: Row, address: Address, section: str | None) -> str | None:
        stated = {address.table} - {None}
        for field in ("table", "function"):
            if text := self.table.cell(row, field):
                found = spellings.named_table(text)
                if field == "function" or text.lower().startswith("fc"):
                    found = found or spellings.function_table(text)
                if found is None:
                    fix = f"say which with --map {field}:TEXT=holding, input, coil or discrete"
                    raise NotTaken(f"{quoted(text)} does not name one table; {fix}")
                stated.add(found)
        if len(stated) > 1:
            raise NotTaken(f"it names two tables: {' and '.join(sorted(map(str, stated)))}")
        if stated or self.options.table:
            return stated.pop() if stated else self.options.table
        if section:
            self.report.assume(f"in the {section} table, as the title above says", row.line)
        elif self._lists_tables:
            raise NotTaken("it names no table, though other rows do; fill it in, or give --table")
        return section

    def unstated_table(self, row: Row, kind: Kind | None, address: Address, access: str) -> str:
        table = "coil" if kind == Kind("bool") and address.bit is None else "holding"
        self.report.assume(f"in the {table} table, as none is given (--table)", row.line)
        return table

    def _counts_bytes(self) -> bool | None:
        """Whether the length column is in bytes. None if nothing tells."""
        heading = fold(self.table.heading("length"))
        if "byte" in heading or "word" in heading or "reg" in heading:
            return "byte" in heading
        votes = {True: 0, False: 0}
        for row in self.table.rows:
            kind = spellings.find_type(self.table.cell(row, "type"))
            if kind and kind.type in WORDS:
                votes[True] += self.table.cell(row, "length") == str(2 * WORDS[kind.type])
                votes[False] += self.table.cell(row, "length") == str(WORDS[kind.type])
        return None if votes[True] == votes[False] else votes[True] > votes[False]

    def _stated_bytes(self, row: Row, address: Address) -> int | None:
        if address.words:
            return 2 * address.words
        if not (text := self.table.cell(row, "length")):
            return None
        if self._length_in_bytes is None:
            self.report.assume("the length is in registers, not bytes", row.line)
        return read_whole(text, "length", 1, _MAX_BYTES) * (1 if self._length_in_bytes else 2)

    def _lay_out(self, tag: Tag, row: Row, kind: Kind | None, address: Address) -> None:
        size, written = self._stated_bytes(row, address), self.table.cell(row, "type")
        if address.bit is not None and (kind is None or kind.type == "bool"):
            kind = Kind("uint32" if size == 4 else "uint16")
        elif kind is None:
            if self._lists_types or size not in (None, 2):
                raise NotTaken("it has no type")
            self.report.assume("uint16, as no type is given (--map type=COLUMN)", row.line)
            kind = Kind("uint16")
        tag.type = kind.type
        if kind.type == "string":
            spellings.word_order(kind.word_order, written)
            tag.length = address.length or size or kind.length
            if not tag.length or address.bit is not None or address.count:
                raise NotTaken("text needs a length, and has no bits or items")
            if not (address.length or size):
                self.report.assume("the number in the type counts characters", row.line)
            tag.words = (tag.length + 1) // 2
            return
        if kind.type in ("int", "uint", "float"):
            tag.type += str(8 * (size or (4 if kind.type == "float" else 2)))
            if tag.type not in WORDS:
                raise NotTaken(f"there is no {quoted(written)} of {size} bytes")
            if kind.type != "float" or size not in (None, 4):
                self.report.assume(f"{quoted(written)} is {tag.type}", row.line)
        elif kind.type == "bool":
            self.report.assume("a Boolean that fills a register: true unless it is 0", row.line)
        words = WORDS.get(tag.type, 1)
        if size not in (None, 2 * words):
            raise NotTaken(f"{tag.type} takes {2 * words} bytes, but the row gives it {size}")
        if address.bit is not None and ("int" not in tag.type or address.bit >= 16 * words):
            raise NotTaken(f"{tag.type} has no bit {address.bit}")
        if address.bit is not None:
            self.report.assume("bits count from 0, the least significant", row.line)
        tag.bit, tag.count, tag.words = address.bit, address.count, words * (address.count or 1)
        order = spellings.word_order(kind.word_order, written)
        order = spellings.read_word_order(self.table.cell(row, "order")) or order
        tag.word_order = order if words > 1 else None

    def scale(self, tag: Tag, row: Row) -> None:
        self.scaling.apply(tag, row)
