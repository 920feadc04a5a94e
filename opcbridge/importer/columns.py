"""Finds the header, and which column holds what."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from opcbridge.files.errors import FileError, Place, Problem, suggest
from opcbridge.importer.model import Report, quoted
from opcbridge.importer.sheets import Row, Sheet
from opcbridge.importer.spellings import find_type, fold, named_table

# Folded headings. Of two columns for one field, the one whose heading comes first here is taken.
HEADINGS = {
    "name": "name tagname tag pointname volttronpointname variablename variable parametername "
    "parameter registername signalname signal symbol label point datapoint referencepointname "
    "bezeichnung nom nombre nome",
    "address": "address modbusaddress registeraddress pointaddress startaddress addr adr adresse "
    "direccion indirizzo register modbusregister registernumber registerno startregister reg "
    "registre registro addresshex hexaddress addressdec",
    "type": "datatype type format dataformat valuetype datentyp typ typededonnees tipo",
    "table": "table registertype regtype objecttype modbustype area memoryarea",
    "function": "functioncode functioncodes function fc funktionscode",
    "access": "access clientaccess accesstype accessmode rw readwrite permission permissions "
    "zugriff acces",
    "writable": "writable writeable",
    "readonly": "readonly",
    "scale": "scale scaling scalefactor scalingfactor factor gain faktor skalierung facteur "
    "echelle escala",
    "multiplier": "multiplier multiply resolution coefficient multiplikator auflosung",
    "divisor": "divisor divider divideby teiler diviseur",
    "offset": "offset",
    "unit": "unit units engunits engineeringunits engineeringunit uom einheit unite unidad",
    "description": "description desc comment comments notes note remark remarks beschreibung "
    "kommentar commentaire descripcion",
    "length": "words registers numberofregisters registercount length len size count quantity "
    "bytes lange anzahl longueur",
    "bit": "bit bitnumber bitno bitposition",
    "order": "wordorder byteorder endianness endian",
    "min": "min minimum minvalue lowlimit",
    "max": "max maximum maxvalue highlimit",
    "formula": "formula transform",
    "device": "deviceid slaveid unitid slave",
}
_KNOWN = {
    heading: (field, rank)
    for field, headings in HEADINGS.items()
    for rank, heading in enumerate(headings.split())
}
_RESPELT = ("type", "table", "function", "access")
_HEADER_WITHIN = 100


@dataclass(frozen=True, slots=True)
class Mappings:
    columns: Mapping[str, str]
    spellings: Mapping[tuple[str, str], str]

    @classmethod
    def parse(cls, written: Sequence[str]) -> "Mappings":
        columns, spellings = {}, {}
        for each in written:
            left, equals, right = (part.strip() for part in each.partition("="))
            field, colon, text = left.lower().partition(":")
            if equals and colon and field in _RESPELT:
                spellings[field, text.strip()] = right
            elif equals and left.lower() in HEADINGS:
                columns[left.lower()] = right
            elif right.lower() in HEADINGS:
                columns[right.lower()] = left
            else:
                fix = suggest(field, HEADINGS) if equals else "write it as in address=Reg"
                cause = f"{quoted(each)} is not FIELD=COLUMN or type:SPELLING=TYPE"
                raise FileError(Problem(Place("--map"), cause, fix))
        return cls(columns, spellings)


@dataclass(frozen=True, slots=True)
class Table:
    """The rows under one header."""

    header: Row
    rows: list[Row]
    columns: dict[str, int]
    spellings: Mapping[tuple[str, str], str]

    def cell(self, row: Row, field: str) -> str:
        text = _at(row, self.columns.get(field))
        if field != "name" and text.lower() in ("-", "--", "---", "\u2013", "\u2014", "n/a"):
            return ""
        return self.spellings.get((field, text.lower()), text)

    def column(self, field: str) -> list[str]:
        return [text for row in self.rows if (text := self.cell(row, field))]

    def heading(self, field: str) -> str:
        return _at(self.header, self.columns.get(field))

    def index(self, heading: str) -> int | None:
        return _index(self.header, heading)


def _at(row: Row, index: int | None) -> str:
    return row.cells[index] if index is not None and index < len(row.cells) else ""


def _meaning(heading: str) -> tuple[str, int] | None:
    return _KNOWN.get(fold(heading)) or _KNOWN.get(fold(re.sub(r"[(\[].*", "", heading[:80])))


def _index(header: Row, wanted: str) -> int | None:
    for same in (str.lower, fold):
        for index, heading in enumerate(header.cells):
            if same(heading) == same(wanted) != "":
                return index
    return int(wanted) - 1 if re.fullmatch(r"[1-9][0-9]{0,2}", wanted) else None


def header_score(row: Row, mappings: Mappings) -> int:
    """How many fields the row names: 1 if the address is not among them, 0 for no header."""
    if any(re.fullmatch(r"[0-9$][0-9a-fhx.,: -]*", cell, re.I) for cell in row.cells):
        return 0
    fields = {meaning[0] for cell in row.cells if (meaning := _meaning(cell))}
    named = {f: text for f, text in mappings.columns.items() if not text.isdigit()}
    fields |= {field for field, text in named.items() if _index(row, text) is not None}
    if len(fields) < 2 or len(row.cells) < 2:
        return 0
    has_address = fields & {"address", "offset"} or mappings.columns.get("address", "").isdigit()
    return len(fields) if has_address else 1


def best_header(sheet: Sheet, mappings: Mappings) -> int:
    return max((header_score(row, mappings) for row in sheet.rows[:_HEADER_WITHIN]), default=0)


def split_tables(
    sheet: Sheet, mappings: Mappings, file: str, report: Report
) -> tuple[list[Row], list[Table]]:
    """The rows above the first header, and a table for each header."""
    best = best_header(sheet, mappings)
    starts = [i for i, row in enumerate(sheet.rows) if header_score(row, mappings) > best / 2]
    if not starts:
        if not mappings.columns.get("address", "").isdigit():
            raise FileError(
                Problem(
                    Place(file, sheet.rows[0].line),
                    "no header was found: no row has two headings such as Name and Address",
                    "name the columns by heading or by number: --map name=1 --map address=2",
                )
            )
        return [], [_table(Row(0, []), sheet.rows, mappings, file, report)]
    for start in starts[1:]:
        report.assume("another header, which holds for the rows below it", sheet.rows[start].line)
    ends = [*starts[1:], len(sheet.rows)]
    tables = [
        _table(sheet.rows[start], sheet.rows[start + 1 : end], mappings, file, report)
        for start, end in zip(starts, ends, strict=True)
    ]
    return sheet.rows[: starts[0]], tables


def _table(header: Row, rows: list[Row], mappings: Mappings, file: str, report: Report) -> Table:
    place = Place(file, header.line or rows[0].line)
    columns: dict[str, int] = {}
    for field, wanted in mappings.columns.items():
        index = _index(header, wanted)
        if wanted and (index is None or all(index >= len(r.cells) for r in (header, *rows))):
            fix = suggest(wanted, map(str, filter(str.isprintable, header.cells)))
            raise FileError(Problem(place, f"there is no column {quoted(wanted)}", fix))
        if index is not None:
            columns[field] = index
    guesses = [
        (_by_content(meaning, [text for row in rows if (text := _at(row, index))]), index)
        for index, heading in enumerate(header.cells)
        if (meaning := _meaning(heading)) and index not in columns.values()
    ]
    for (field, _), index in sorted(guesses):
        if field not in mappings.columns:
            columns.setdefault(field, index)
    table = Table(header, rows, columns, mappings.spellings)
    if "offset" in columns and "offset" not in mappings.columns:
        _settle_offset(table, report)
    if "address" not in columns:
        headings = ", ".join(map(quoted, header.cells))
        fix = "name it with --map address=HEADING"
        raise FileError(Problem(place, f"none of {headings} is an address column", fix))
    return table


def _by_content(meaning: tuple[str, int], cells: list[str]) -> tuple[str, int]:
    """Lists put types under "Register" and tables under "Type": the cells decide."""

    def mostly(test: Callable[[str], object]) -> bool:
        return sum(bool(test(cell)) for cell in cells) > len(cells) / 2

    field = meaning[0]
    if field == "type" and mostly(named_table) and not mostly(find_type):
        return "table", 99
    if field in ("address", "table") and mostly(find_type) and not mostly(named_table):
        return "type", 99
    if field == "address" and mostly(lambda cell: not re.search("[0-9]", cell)):
        return ("table" if mostly(named_table) else "name"), 99
    if field == "function" and mostly(lambda c: not (re.search("[0-9]", c) or named_table(c))):
        return "description", 99
    return meaning


def _settle_offset(table: Table, report: Report) -> None:
    """An offset is added to the value in some lists, and is the address in others."""
    if "address" not in table.columns:
        table.columns["address"] = table.columns.pop("offset")
        return
    pairs = {(table.cell(row, "address"), table.cell(row, "offset")) for row in table.rows}
    numbers = [(int(a), int(b)) for a, b in pairs if re.fullmatch(r"\d{1,9} \d{1,9}", f"{a} {b}")]
    if len(numbers) > 1 and len({(address - offset) % 10_000 for address, offset in numbers}) == 1:
        del table.columns["offset"]
        report.assume("The offset column counts along with the addresses: it is not added")


def describe(table: Table, report: Report) -> None:
    def label(index: int) -> str:
        heading = _at(table.header, index)
        return quoted(heading) if heading else f"column {index + 1}"

    used = sorted(table.columns.items(), key=lambda item: item[1])
    report.assume("Columns: " + ", ".join(f"{field} is {label(at)}" for field, at in used))
    filled = {index for row in table.rows for index, cell in enumerate(row.cells) if cell}
    if unused := sorted(filled - set(table.columns.values())):
        report.assume(f"Columns not used: {', '.join(map(label, unused))} (--map FIELD=COLUMN)")
