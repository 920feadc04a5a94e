"""Makes the rows fit together: usable and distinct paths, and no overlap that is not meant."""

import re

from opcbridge.importer.model import Report, Tag, quoted
from opcbridge.profile.assemble import RESERVED

_MAX_PATH = 150


def settle_overlaps(tags: list[Tag], report: Report, *, all_meant: bool) -> list[Tag]:
    """A second name for a register is a view. A value that starts inside another is a mistake."""
    owners: dict[tuple[str, int], list[Tag]] = {}
    kept = []
    for tag in sorted(tags, key=lambda each: each.bit is not None):
        words = [(tag.table, tag.address + index) for index in range(tag.words)]
        others = [other for word in words for other in owners.get(word, ()) if _clash(tag, other)]
        shifted = [other for other in others if other.address != tag.address]
        if shifted and tag.bit is None and not all_meant:
            other = shifted[0]
            reason = (
                f"as {tag.type} at {tag.address} it overlaps the {other.type} at {other.address} "
                f"on line {other.line}; one of the two has the wrong address or type"
            )
            report.leave_out(tag.line, tag.name, reason)
            continue
        if others:
            tag.view = True
            report.assume(f"another view of the registers of line {others[0].line}", tag.line)
        for word in words if not tag.view or tag.bit is None else ():
            sharers = owners.setdefault(word, [])
            if not (tag.view and sharers):
                sharers.append(tag)
        kept.append(tag)
    return sorted(kept, key=lambda each: each.line)


def _clash(one: Tag, other: Tag) -> bool:
    if one.bit is None or other.bit is None:
        return True
    layouts = {(tag.address, tag.words, tag.word_order) for tag in (one, other)}
    return one.bit == other.bit or len(layouts) > 1


def assign_paths(tags: list[Tag], report: Report) -> None:
    for tag in tags:
        tag.path = _usable(tag.name) or f"{tag.table.title()}{tag.address}"
    objects = {tag.path[: dot.start()] for tag in tags for dot in re.finditer(r"\.", tag.path)}
    # A name that is usable as it stands is never given to another row.
    wanted = {tag.path for tag in tags if tag.path == tag.name} | objects
    taken: set[str] = set()
    copies: dict[str, int] = {}
    for tag in tags:
        stem = f"{tag.path}.Value" if tag.path in objects else tag.path
        why = "it is also a group" if tag.path in objects else "it is not a usable path"
        tag.path = stem
        while tag.path in taken or (tag.path != tag.name and tag.path in wanted):
            copies[stem] = copies.get(stem, 1) + 1
            tag.path, why = f"{stem}_{copies[stem]}", "another row has that name"
        taken.add(tag.path)
        if not tag.name:
            report.assume("named after the address, as no name is given", tag.line)
        elif tag.path != tag.name:
            report.assume(f"{quoted(tag.name)} is named {tag.path}: {why}", tag.line)
            tag.description = tag.description or tag.name[:_MAX_PATH]


def _usable(name: str) -> str:
    # The dots of "Max. flow" and "PM2.5" are not levels.
    levels = re.split(r"(?<=\S)\.(?=[^\W\d])", name[:_MAX_PATH], maxsplit=15)
    parts = [part if re.fullmatch(r"\w+", part) else _joined(part) for part in levels]
    parts = [f"_{part}" if re.match(r"\d", part) else part for part in parts if part]
    if parts and parts[0] == RESERVED:
        parts[0] = f"Device{RESERVED}"
    return ".".join(parts)


def _joined(words: str) -> str:
    return re.sub(r"\W+", "_", words).strip("_")
