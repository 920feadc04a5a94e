"""The harmless reads that can get a unit back in step. No I/O."""

from collections.abc import Iterable
from dataclasses import dataclass

from opcbridge.modbus.requests import Read, ReadStatus, Request

_PREFIXES = 6
_OTHER_FUNCTIONS = (3, 4, 1, 2, 7)


@dataclass(frozen=True)
class Probes:
    whole: list[Request]  # The safe reads as they are: a healthy unit answers these.
    own: list[Request]  # Those, and beginnings of them that have other reply lengths.
    foreign: list[Request]  # Other function codes: even an exception is proof, but may never come.


def make_probes(functions: frozenset[int], safe_reads: Iterable[Request]) -> Probes:
    whole = sorted(dict.fromkeys(safe_reads), key=lambda read: read.reply_length)
    ranges = [read for read in whole if isinstance(read, Read)]

    heads = {read.reply_head for read in whole}
    prefixes: list[Request] = []
    for read in ranges:
        # Even counts first: some instruments refuse half of a 32-bit value.
        counts = [*range(2, read.count, 2), *range(1, read.count, 2)]
        for count in counts if read.function >= 3 else range(1, read.count, 8):
            if len(prefixes) == _PREFIXES:
                break
            prefix = Read(read.function, read.address, count)
            if prefix.reply_head not in heads:
                heads.add(prefix.reply_head)
                prefixes.append(prefix)
    own = whole + prefixes
    if 7 in functions and ReadStatus() not in own:
        own.append(ReadStatus())

    used = {read.function for read in own}
    unused = [function for function in _OTHER_FUNCTIONS if function not in used]
    lacking = [function for function in unused if function not in functions]
    present = [function for function in unused if function in functions]
    address = ranges[0].address if ranges else 0
    foreign: list[Request] = [
        ReadStatus() if function == 7 else Read(function, address, 1)
        for function in lacking[:2] + present[:1]
    ]
    return Probes(whole, own, foreign)
