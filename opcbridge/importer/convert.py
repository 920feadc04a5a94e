"""Turns a register list into a profile, and accounts for every row."""

import re
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from opcbridge.files.errors import FileError, Place, Problem, suggest
from opcbridge.importer.addresses import is_bare_hex, readings
from opcbridge.importer.arrange import assign_paths, settle_overlaps
from opcbridge.importer.columns import Mappings, Table, best_header, describe, split_tables
from opcbridge.importer.exports import KepwareReader, reader_for
from opcbridge.importer.model import NotTaken, Options, Report, Tag, quoted
from opcbridge.importer.render import render
from opcbridge.importer.rows import RowReader
from opcbridge.importer.scaling import Scaling
from opcbridge.importer.sheets import Row, Sheet, read_sheets
from opcbridge.importer.spellings import WORDS, named_table
from opcbridge.profile.loader import load_profile

_NOTATIONS = {
    "wire": "Addresses are the numbers on the wire",
    "register": "Addresses count from 1: register 1 is wire address 0",
    "modicon": "An address's first digit is its table, and 40001 is wire address 0",
}


@dataclass(frozen=True, slots=True)
class Imported:
    text: str
    tags: list[Tag]
    report: Report


def import_list(path: Path, options: Options) -> Imported:
    """The text is a profile that loads. Raises FileError."""
    file, report = str(path), Report()
    mappings = Mappings.parse(options.mappings)
    sheet = _choose_sheet(read_sheets(path), options, mappings, file, report)
    report.rows = [row.line for row in sheet.rows]
    titles, tables = split_tables(sheet, mappings, file, report)
    readers = [
        reader_for(table)(table, options, report, Scaling(table, options, report, sheet.delimiter))
        for table in tables
    ]
    kepware = all(isinstance(reader, KepwareReader) for reader in readers)
    for reader in readers:
        _refuse_unclear(reader, file)
        describe(reader.table, report)
    if kepware:
        report.assume("This is a Kepware export, from a driver with its default settings")
    report.assume(_NOTATIONS[options.notation or "modicon"])
    tags = settle_overlaps(_read(titles, readers, sheet, report), report, all_meant=kepware)
    if all(tag.access == "w" for tag in tags):
        problems = [Problem(Place(file, n), why) for n, why in sorted(report.not_taken.items())]
        raise FileError(*problems, Problem(Place(file), "no row gives a variable to read"))
    assign_paths(tags, report)
    order = _word_order(tags, options, kepware, report)
    text = render(_profile_name(options.name or path.stem), path.name, order, tags, report)
    _check_loads(text, file)
    return Imported(text, tags, report)


def _choose_sheet(
    sheets: list[Sheet], options: Options, mappings: Mappings, file: str, report: Report
) -> Sheet:
    if options.sheet is not None:
        titles = [sheet.title for sheet in sheets if sheet.title]
        sheets = [sheet for sheet in sheets if sheet.title.lower() == options.sheet.lower()]
        if not sheets:
            cause = f"has no sheet {quoted(options.sheet)}"
            raise FileError(Problem(Place(file), cause, suggest(options.sheet, titles)))
    filled = [sheet for sheet in sheets if sheet.rows or sheet.fault]
    if not filled:
        raise FileError(Problem(Place(file), "the list is empty", "check that it is the right one"))

    def merit(sheet: Sheet) -> tuple[int, int]:
        split_rows = sum(len(row.cells) > 1 for row in sheet.rows)
        return best_header(sheet, mappings), 0 if sheet.title else split_rows

    chosen = max(filled, key=merit)
    if chosen.fault:
        raise FileError(chosen.fault)
    for other in filled:
        if other.title and other is not chosen:
            report.assume(f"The sheet {quoted(other.title)} is not read (--sheet)")
    return chosen


def _refuse_unclear(reader: RowReader, file: str) -> None:
    """What would make every row wrong stops the import."""
    table = reader.table
    written = [
        (r, text) for r in table.rows if re.search("[0-9]", text := table.cell(r, "address"))
    ]
    kepware = isinstance(reader, KepwareReader)
    for row, text in written:
        if is_bare_hex(text) and not (reader.hexadecimal or kepware):
            cause = f"{quoted(text)} looks hexadecimal, so the other addresses may be too"
            raise FileError(Problem(Place(file, row.line), cause, "give --hex, or correct it"))
    if written and not (reader.options.notation or kepware):
        row, text = written[0]
        cause = (
            f"a list does not say how it counts addresses. {quoted(text)} under "
            f"{quoted(table.heading('address') or 'address')} is, with"
        ) + readings(text, reader.hexadecimal)
        fix = "give the --notation that matches a sample request in the instrument's manual"
        raise FileError(Problem(Place(file, row.line), cause, fix))
    if len(set(table.column("device"))) > 1:
        cause = f"{quoted(table.heading('device'))} names several devices, and a profile is for one"
        fix = "keep one device's rows, or ignore the column with --map device="
        raise FileError(Problem(Place(file, table.header.line), cause, fix))


def _read(titles: list[Row], readers: list[RowReader], sheet: Sheet, report: Report) -> list[Tag]:
    section = named_table(sheet.title)
    for row in titles:
        section = _section(row) or section
        report.leave_out(row.line, _label(row), "it is above the header")
    tags = []
    for reader in readers:
        for row in reader.table.rows:
            if named := _section(row):
                section = named
                report.leave_out(row.line, _label(row), "it is a title")
                continue
            try:
                tags.append(reader.read(row, section))
            except NotTaken as reason:
                report.leave_out(row.line, _label(row, reader.table), reason)
    return tags


def _section(row: Row) -> str | None:
    """The table that a title such as "Input registers" names. "Inputs" may be the terminals."""
    texts = [cell for cell in row.cells if cell]
    is_title = len(texts) == 1 and re.search("register|coil|discrete", texts[0], re.IGNORECASE)
    return named_table(texts[0][:100]) if is_title else None


def _label(row: Row, table: Table | None = None) -> str:
    return (table and table.cell(row, "name")) or " ".join(filter(None, row.cells))


def _word_order(tags: list[Tag], options: Options, kepware: bool, report: Report) -> str:
    long = [tag for tag in tags if WORDS.get(tag.type, 1) > 1]
    order = options.word_order or ("low-first" if kepware else "high-first")
    other = "high-first" if order == "low-first" else "low-first"
    if options.word_order:
        why = "as --word-order says"
    else:
        why = "Kepware's default" if kepware else "the usual one"
        why += f"; if 32- and 64-bit values look wrong, give --word-order {other}"
    notes: dict[str, list[int]] = {f"Word order is {order}, {why}": []} if not long else {}
    for tag in long:
        note = f"{tag.word_order}, as the row says" if tag.word_order else f"{order}, {why}"
        notes.setdefault(f"word order is {note}", []).append(tag.line)
    report.assumptions = notes | report.assumptions
    return order


def _profile_name(text: str) -> str:
    return re.sub(r"[^\w.+-]+", "-", text).strip("-_.+")[:80] or "imported"


def _check_loads(text: str, file: str) -> None:
    with TemporaryDirectory() as folder:
        path = Path(folder, "imported.yaml")
        path.write_text(text, encoding="utf-8")
        try:
            load_profile(path)
        except FileError as error:
            cause = f"its profile would not load: {error.problems[0].cause}"
            raise FileError(Problem(Place(file), cause, "import fewer rows at once")) from None
