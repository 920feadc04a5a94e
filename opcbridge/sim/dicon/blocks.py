"""The acyclic blocks of chapter 6.2, and what a new instrument holds in them."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

from opcbridge.sim.words import from_text, jumo_float

SEGMENT_WORDS = 12
MOST_SEGMENTS = 100


@dataclass(frozen=True)
class Block:
    """Word 0 is the status and word 1 the error code."""

    base: int
    size: int
    read_only: Collection[int] = ()
    slots: range | None = None
    """What the selector in word 2 may be."""
    eeprom: bool = True


COMMANDS = 0x0A36
MANUAL_OUTPUTS = (0x0294, 0x029C)
SETPOINTS = 0x09F6
RAM_SETPOINTS = 0x0484
PARAMETERS = (0x076E, 0x07AF)
LIMITS = 0x07F0
INPUTS = 0x00E8
SPECIAL = 0x0830
REAL_TIME_CLOCK = SPECIAL + 0x3A
CODES = 0x02A4
TEXTS = 0x0880
CLOCK = 0x0272
NAMES = 0x0284
START = 0x01B5
STOP = 0x01C9
CONTINUE = 0x01D1
FAST_FORWARD = 0x01D9
FUNCTIONS = 0x01E2
TRANSFER = 0x0A66
MANUAL_MODE = 0x0960
RESET_MARKER = 0x0FFE

_INPUT_OFFSETS = (0x03, 0x19, 0x2F, 0x45)
_RECALIBRATION = [start + 0x10 + word for start in _INPUT_OFFSETS for word in range(4)]

BLOCKS_1000 = (
    Block(COMMANDS, 0x21, eeprom=False),
    *(Block(base, 4, eeprom=False) for base in MANUAL_OUTPUTS),
    Block(SETPOINTS, 0x1A),
    Block(RAM_SETPOINTS, 6, eeprom=False),
    Block(PARAMETERS[0], 0x2B, slots=range(4)),
    Block(PARAMETERS[1], 0x2B, slots=range(4, 8)),
    Block(0x00B4, 5),  # controller 1
    Block(0x00BD, 5),  # controller 2
    Block(LIMITS, 0x2C),
    Block(INPUTS, 0x5B, read_only=_RECALIBRATION),
    Block(0x0161, 0x1A, read_only=range(0x08, 0x0D)),  # analog outputs
    Block(0x0193, 0x0E),  # maths and logic
    Block(SPECIAL, 0x3B),
    Block(0x01EE, 8),  # interface
    Block(0x0200, 0x46),  # connection table
    Block(0x0746, 0x0E, read_only=range(2, 0x0E)),  # hardware options
    Block(0x075C, 5, read_only=range(2, 5)),  # software options
    Block(CODES, 0x14, read_only=range(2, 0x14)),
    Block(0x04C4, 0x224),  # formulas
    Block(0x02C4, 0x135, slots=range(2)),  # linearisation tables
    Block(TEXTS, 0x89),
    Block(0x0444, 0x0E, read_only=(2,)),  # carbon level
    Block(0x09D0, 5, read_only=range(2, 5)),  # enabled options
    Block(CLOCK, 0x0A, eeprom=False),
)

BLOCKS_1001 = (
    *(block for block in BLOCKS_1000 if block.base not in (CODES, TEXTS)),
    Block(CODES, 0x1A, read_only=range(2, 0x1A)),
    Block(TEXTS, 0xD1),
    Block(0x00C6, 0x16),  # programmer
    Block(0x0980, 0x32),  # plant states
    Block(NAMES, 0x0C, slots=range(27)),
    Block(START, 0x0C, eeprom=False),
    *(Block(base, 2, eeprom=False) for base in (STOP, CONTINUE, FAST_FORWARD)),
    Block(FUNCTIONS, 5),
    Block(TRANSFER, 5 + SEGMENT_WORDS * MOST_SEGMENTS),
    Block(MANUAL_MODE, 0x0C, eeprom=False),
)


def factory_settings() -> Iterator[tuple[int, int, list[int]]]:
    """Address, slot and words. The rest is zero."""
    yield SETPOINTS + 0x02, 0, jumo_float(150, 200, 250, 300)
    yield SETPOINTS + 0x12, 0, jumo_float(80, 90, 100, 110)
    for slot in range(8):
        base = PARAMETERS[slot // 4]
        # XP, TV, TN and CY for heating and cooling, then XSH to FC2.
        yield base + 0x05, slot, jumo_float(10 + slot, 10, 80, 80, 350, 350, 20, 20)
        yield base + 0x15, slot, jumo_float(0, 1, 1, 60, 0, 100, -100, 0, 0, 30, 30)
    yield LIMITS + 0x04, 0, [7, *jumo_float(400, 2)]
    for start in _INPUT_OFFSETS:
        yield INPUTS + start, 0, [1, 1, 0, 0, *jumo_float(25, 0, 100, -200, 1200, 0, 0, 1, 0.5)]
    for start in (0x03, 0x0F, 0x15):
        yield 0x0161 + start, 0, jumo_float(0, 100)
    yield SPECIAL + 0x0C, 0, [1, 0, 0, 1, 1, 1, *jumo_float(-200, 1200, -200, 1200)]
    yield REAL_TIME_CLOCK, 0, [1]
    yield 0x01EE + 2, 0, [1, 1]
    yield 0x0746 + 2, 0, [1] * 7
    yield CODES + 2, 0, [*from_text("9200", 4), 1, *from_text("0001", 4), 1]
    yield 0x04C4 + 2, 0, from_text("E1-E2", 72)
    for slot in range(2):
        yield 0x02C4 + 3, slot, jumo_float(0, 49, 1, *(n * (slot + 1) for n in range(50)))
    yield TEXTS + 2, 0, from_text("Door open", 18)
    yield 0x09D0 + 3, 0, [0b1101]
