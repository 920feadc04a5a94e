"""An instrument that is only memory: it keeps what is written and does nothing else."""

from collections.abc import Collection, Mapping, Sequence

from opcbridge.sim.instrument import ILLEGAL_ADDRESS, Instrument, Refusal, look_up


class Memory(Instrument):
    """Four tables, each a mapping of address to value. Any other address gets exception 02."""

    def __init__(
        self,
        holding: Mapping[int, int] | None = None,
        *,
        input: Mapping[int, int] | None = None,
        coil: Mapping[int, int] | None = None,
        discrete: Mapping[int, int] | None = None,
        functions: Collection[int] = (1, 2, 3, 4, 5, 6, 15, 16),
        max_read: int = 125,
        max_write: int = 123,
        ignore_unknown: bool = False,
        read_only: Collection[int] = (),
        measured_floats: Collection[int] = (),
        status: int = 0,
        pause: float = 0.0,
    ) -> None:
        super().__init__()
        self.holding = self.words = {at: word & 0xFFFF for at, word in (holding or {}).items()}
        self.input = {at: word & 0xFFFF for at, word in (input or {}).items()}
        self.coil = dict(coil or {})
        self.discrete = dict(discrete or {})
        self.functions = functions
        self.max_read = max_read
        self.max_write = max_write
        self.ignore_unknown = ignore_unknown
        self.read_only = set(read_only)
        self.measured_floats = measured_floats
        self.status = status
        self.pause = pause
        self.writes = 0
        """Write requests that were carried out."""

    def _read_words(self, function: int, address: int, count: int) -> list[int]:
        return look_up(self.input if function == 4 else self.holding, address, count)

    def _read_bits(self, function: int, address: int, count: int) -> list[int]:
        return look_up(self.coil if function == 1 else self.discrete, address, count)

    def _write_words(self, address: int, words: Sequence[int]) -> None:
        if not self.read_only.isdisjoint(range(address, address + len(words))):
            raise Refusal(ILLEGAL_ADDRESS)
        self._store(self.holding, address, words)

    def _write_bits(self, address: int, bits: Sequence[int]) -> None:
        self._store(self.coil, address, bits)

    def _status_byte(self) -> int:
        return self.status

    def _store(self, table: dict[int, int], address: int, values: Sequence[int]) -> None:
        look_up(table, address, len(values))
        table.update(enumerate(values, address))
        self.writes += 1
