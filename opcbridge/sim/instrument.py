"""The slave's side of Modbus: from a request PDU to a reply PDU, with no I/O."""

import math
import struct
import time
from collections import Counter
from collections.abc import Callable, Collection, Sequence

Clock = Callable[[], float]

ILLEGAL_FUNCTION = 1
ILLEGAL_ADDRESS = 2
ILLEGAL_VALUE = 3
BUSY = 6
WRITE_REFUSED = 8

_STEP = 0.25
_MOST_STEPS = 2000


class Refusal(Exception):
    """The instrument answers with an exception code, or not at all if the code is None."""

    def __init__(self, code: int | None) -> None:
        self.code = code


def exception_reply(function: int, code: int) -> bytes:
    return bytes([function | 0x80, code])


class Instrument:
    """A Modbus slave. Subclasses give it registers and a process."""

    functions: Collection[int] = (3, 6, 16)
    max_read = 125
    max_write = 123
    max_bits = 2000
    too_long = ILLEGAL_VALUE
    empty_request: int | None = ILLEGAL_VALUE
    bad_crc: int | None = None
    coil_on: Collection[int] = (0xFF00,)
    ignore_unknown = False
    takes_broadcast = True
    pause = 0.0
    """The quiet that it needs after any reply on the line, in seconds."""
    measured_floats: Collection[int] = ()
    """The registers of measured floats, which the `nan` fault spoils."""

    def __init__(self, clock: Clock = time.monotonic) -> None:
        self.words: dict[int, int] = {}
        self.commands: Counter[str] = Counter()
        self.eeprom_writes = 0
        self.busy = 0
        """How many more requests get exception 06."""
        self.age = 0.0
        """Seconds that the process has run."""
        self._clock = clock
        self._advanced = clock()

    def handle(self, pdu: bytes) -> bytes | None:
        """The reply to a request, or None for silence."""
        if not pdu:
            return None
        function = pdu[0]
        if function not in self.functions:
            return None if self.ignore_unknown else exception_reply(function, ILLEGAL_FUNCTION)
        if self.busy > 0:
            self.busy -= 1
            return exception_reply(function, BUSY)
        self.advance()
        try:
            return pdu[:1] + self._answer(function, pdu[1:])
        except struct.error:  # The request's length contradicts its header.
            return None
        except Refusal as refusal:
            return None if refusal.code is None else exception_reply(function, refusal.code)

    def advance(self) -> None:
        """Brings the process and its registers up to the clock."""
        now = self._clock()
        elapsed, self._advanced = now - self._advanced, now
        steps = min(math.ceil(elapsed / _STEP), _MOST_STEPS)
        for _ in range(steps):
            self.age += elapsed / steps
            self._run(elapsed / steps)
        self._publish()

    def peek(self, address: int, count: int = 1) -> list[int]:
        """Holding registers as they are now, without a request."""
        self.advance()
        return [self.words.get(address + offset, 0) for offset in range(count)]

    def poke(self, address: int, *words: int) -> None:
        """Changes holding registers behind the master's back, with no check and no wear."""
        self.advance()
        self.words.update(enumerate((word & 0xFFFF for word in words), address))

    def reset(self) -> None:
        """A power cycle: what is not stored is lost."""
        self.advance()
        self.busy = 0
        self._restart()
        self._publish()

    def shift_decimal_point(self) -> None:
        """Moves the decimal point and keeps the quantity, on instruments that have one."""

    def _run(self, seconds: float) -> None:
        """Lets the process run."""

    def _publish(self) -> None:
        """Copies the process into the registers."""

    def _restart(self) -> None:
        """Forgets what lives in RAM."""

    def _read_words(self, function: int, address: int, count: int) -> list[int]:
        return look_up(self.words, address, count)

    def _write_words(self, address: int, words: Sequence[int]) -> None:
        raise Refusal(ILLEGAL_ADDRESS)

    def _read_bits(self, function: int, address: int, count: int) -> Sequence[int]:
        raise Refusal(ILLEGAL_ADDRESS)

    def _write_bits(self, address: int, bits: Sequence[int]) -> None:
        raise Refusal(ILLEGAL_ADDRESS)

    def _status_byte(self) -> int:
        raise Refusal(ILLEGAL_FUNCTION)

    def _answer(self, function: int, data: bytes) -> bytes:
        match function:
            case 1 | 2:
                address, count = struct.unpack(">HH", data)
                self._check_size(count, self.max_bits)
                bits = self._read_bits(function, address, count)
                packed = sum(1 << index for index, bit in enumerate(bits) if bit)
                size = (count + 7) // 8
                return bytes([size]) + packed.to_bytes(size, "little")
            case 3 | 4:
                address, count = struct.unpack(">HH", data)
                self._check_size(count, self.max_read)
                return _with_size(self._read_words(function, address, count))
            case 5:
                address, value = struct.unpack(">HH", data)
                if value and value not in self.coil_on:
                    raise Refusal(ILLEGAL_VALUE)
                self._write_bits(address, [int(value != 0)])
                return data
            case 6:
                address, value = struct.unpack(">HH", data)
                self._write_words(address, [value])
                return data
            case 7:
                return bytes([self._status_byte()])
            case 15:
                address, count, size = struct.unpack_from(">HHB", data)
                self._check_size(count, self.max_bits)
                if size != (count + 7) // 8 or size != len(data) - 5:
                    raise Refusal(self.empty_request)
                packed = int.from_bytes(data[5:], "little")
                self._write_bits(address, [packed >> index & 1 for index in range(count)])
                return data[:4]
            case 16:
                self._write_many(data, self.max_write)
                return data[:4]
            case 23:
                address, count = struct.unpack_from(">HH", data)
                self._check_size(count, self.max_read)
                self._write_many(data[4:], min(self.max_write, 121))
                self._publish()
                return _with_size(self._read_words(function, address, count))
        raise Refusal(ILLEGAL_FUNCTION)

    def _write_many(self, data: bytes, limit: int) -> None:
        address, count, size = struct.unpack_from(">HHB", data)
        self._check_size(count, limit)
        if size != 2 * count:
            raise Refusal(self.empty_request)
        self._write_words(address, struct.unpack(f">{count}H", data[5:]))

    def _check_size(self, count: int, limit: int) -> None:
        if count == 0:
            raise Refusal(self.empty_request)
        if count > limit:
            raise Refusal(self.too_long)


def look_up(table: dict[int, int], address: int, count: int) -> list[int]:
    """A run of entries; one hole refuses them all."""
    try:
        return [table[at] for at in range(address, address + count)]
    except KeyError:
        raise Refusal(ILLEGAL_ADDRESS) from None


def _with_size(words: Sequence[int]) -> bytes:
    return struct.pack(f">B{len(words)}H", 2 * len(words), *words)
