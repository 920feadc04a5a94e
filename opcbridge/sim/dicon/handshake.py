"""The dual-port RAM of chapter 4: a block is stale until fetched, and is committed whole."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

from opcbridge.sim.dicon.blocks import RESET_MARKER, Block
from opcbridge.sim.instrument import (
    ILLEGAL_ADDRESS,
    WRITE_REFUSED,
    Clock,
    Instrument,
    Refusal,
    look_up,
)
from opcbridge.sim.words import flags, jumo_float, to_float

CYCLIC = range(0x00B4)

CANNOT_CREATE = 0x01
NO_SUCH_PROGRAM = 0x02
CANNOT_COPY = 0x07
MEMORY_FULL = 0x11
NO_SUCH_SEGMENT = 0x12
NOT_ALLOWED = 0x15
BAD_DATA = 0x16
BAD_LENGTH = 0x18
KEYPAD_LOCKED = 0x1A
PROGRAMMING_LOCKED = 0x1B

_ASKED, _DONE, _COMMIT = 1, 2, 4

Step = Literal["fetch", "commit"]


class BlockError(Exception):
    """The handshake ends with this code in the block's error word."""

    def __init__(self, code: int) -> None:
        self.code = code


@dataclass
class _Pending:
    polls: float
    words: list[int]
    """What the buffer gets when the handshake ends, from its status word on."""


class DualPortRam(Instrument):
    functions = (1, 2, 3, 4, 5, 6, 15, 16)
    max_read = max_write = 40
    max_bits = 512
    too_long = ILLEGAL_ADDRESS
    empty_request = None
    pause = 0.010

    def __init__(
        self, clock: Clock, blocks: Iterable[Block], jbus: bool, handshake_polls: float
    ) -> None:
        super().__init__(clock)
        self.jbus = jbus
        self.handshake_polls = handshake_polls
        """Status reads that say busy. With `math.inf` a handshake is never even begun."""
        self.busy_status = 0
        self.keypad_locked = False
        self.fetches: Counter[int] = Counter()
        self.commits: Counter[int] = Counter()
        """Commits that were carried out, by the block's base address."""
        self._blocks = {block.base: block for block in blocks}
        self._owner = {
            block.base + offset: block
            for block in self._blocks.values()
            for offset in range(block.size)
        }
        self._stored = {
            (block.base, slot): [0] * block.size
            for block in self._blocks.values()
            for slot in block.slots or [0]
        }
        self._pending: dict[int, _Pending] = {}
        self._planned_errors: list[tuple[Step, int | None, int]] = []
        self._buffers = dict.fromkeys([*self._owner, RESET_MARKER, RESET_MARKER + 1], 0)
        self.words = dict.fromkeys(CYCLIC, 0) | self._buffers

    def stored(self, address: int, count: int = 1, slot: int = 0) -> list[int]:
        """What the instrument really holds for a block's words, whatever the buffer shows."""
        base = self._owner[address].base
        return self._stored[base, slot][address - base : address - base + count]

    def stored_float(self, address: int, slot: int = 0) -> float:
        return to_float(self.stored(address, 2, slot), low_first=True)

    def front_panel(self, address: int, value: float | Sequence[int], slot: int = 0) -> None:
        """Changes a setting, to a float or to a list of words, and leaves the buffer stale."""
        words = value if isinstance(value, Sequence) else jumo_float(value)
        base = self._owner[address].base
        self._stored[base, slot][address - base : address - base + len(words)] = words

    def fail_next(self, step: Step, code: int, base: int | None = None) -> None:
        """The next fetch or commit, of one block or of any, ends with this error code."""
        self._planned_errors.append((step, base, code))

    def _restart(self) -> None:
        self.words.update(self._buffers)
        self._pending.clear()
        for block in self._blocks.values():
            if not block.eeprom:
                self._stored[block.base, 0] = [0] * block.size

    def _fetch(self, block: Block, buffer: list[int]) -> list[int]:
        """The block's words from offset 2 on."""
        slot = self._slot(block, buffer)
        words = self._stored[block.base, slot]
        return words[2:] if block.slots is None else [slot, *words[3:]]

    def _commit(self, block: Block, buffer: list[int]) -> None:
        key = block.base, self._slot(block, buffer)
        for offset in block.read_only:
            buffer[offset] = self._stored[key][offset]
        self._stored[key] = buffer

    def _slot(self, block: Block, buffer: list[int]) -> int:
        if block.slots is None:
            return 0
        if buffer[2] not in block.slots:
            raise BlockError(NOT_ALLOWED)
        return buffer[2]

    def _begin(self, block: Block, step: Step) -> None:
        self.words[block.base] = self.busy_status
        self._pending.pop(block.base, None)
        if self.handshake_polls == math.inf:
            return
        try:
            ending = [_DONE, 0, *self._carry_out(block, step)]
        except BlockError as error:
            ending = [_DONE, error.code]
        self._pending[block.base] = _Pending(self.handshake_polls, ending)
        if not self.handshake_polls:
            self._poll(block.base)

    def _carry_out(self, block: Block, step: Step) -> list[int]:
        for planned in self._planned_errors:
            if planned[0] == step and planned[1] in (None, block.base):
                self._planned_errors.remove(planned)
                raise BlockError(planned[2])
        buffer = look_up(self.words, block.base, block.size)
        # A block with no payload is a command, whichever way it is asked for.
        if step == "fetch" and block.size > 2:
            self.fetches[block.base] += 1
            return self._fetch(block, buffer)
        if self.keypad_locked:
            raise BlockError(KEYPAD_LOCKED)
        self._commit(block, buffer)
        self.commits[block.base] += 1
        self.eeprom_writes += block.eeprom
        return []

    def _poll(self, base: int) -> None:
        if self._pending[base].polls > 0:
            self._pending[base].polls -= 1
        else:
            self.words.update(enumerate(self._pending.pop(base).words, base))

    def _read_words(self, function: int, address: int, count: int) -> list[int]:
        return self._read(address - self.jbus, count)

    def _write_words(self, address: int, words: Sequence[int]) -> None:
        self._write(address - self.jbus, words)

    def _read_bits(self, function: int, address: int, count: int) -> list[int]:
        first, skipped = divmod(address - self.jbus, 16)
        return _bits(self._read(first, (skipped + count + 15) // 16))[skipped : skipped + count]

    def _write_bits(self, address: int, bits: Sequence[int]) -> None:
        first, skipped = divmod(address - self.jbus, 16)
        merged = _bits(look_up(self.words, first, (skipped + len(bits) + 15) // 16))
        merged[skipped : skipped + len(bits)] = bits
        self._write(first, [flags(*merged[at : at + 16]) for at in range(0, len(merged), 16)])

    def _read(self, address: int, count: int) -> list[int]:
        for base in list(self._pending):
            if address <= base < address + count:
                self._poll(base)
        return look_up(self.words, address, count)

    def _write(self, address: int, words: Sequence[int]) -> None:
        look_up(self.words, address, len(words))
        for at in range(address, address + len(words)):
            block = self._owner.get(at)
            if at in CYCLIC or (block and at - block.base in block.read_only):
                raise Refusal(WRITE_REFUSED)
        # Word by word, so a status word acts before the words that follow it have arrived.
        for at, word in enumerate(words, address):
            self.words[at] = word
            if at in self._blocks and word & (_ASKED | _DONE) == _ASKED:
                self._begin(self._blocks[at], "commit" if word & _COMMIT else "fetch")


def _bits(words: Sequence[int]) -> list[int]:
    return [word >> bit & 1 for word in words for bit in range(16)]
