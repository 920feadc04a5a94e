"""What can go wrong with an exchange: one chosen fault, or seeded random ones."""

import random
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from opcbridge.files.errors import suggest


class Kind(NamedTuple):
    effect: str
    rate: float = 0.05
    seconds: float | None = None
    """The default amount, where it is a time."""
    number: int | None = None
    """The default amount, where it is a whole number."""


KINDS = {
    "echo": Kind("the request comes back before the reply", rate=1),
    "stray": Kind("00 or FF comes before the reply, and 00 00 after it"),
    "split": Kind("the reply comes in pieces, this far apart", seconds=0.02),
    "noise": Kind("a header with a long byte count comes before the reply"),
    "foreign": Kind("another unit's valid reply comes first"),
    "late": Kind("the reply is this late; the unit's next replies queue behind it", seconds=1),
    "request-lost": Kind("the instrument never hears the request"),
    "request-corrupt": Kind("the request arrives with a bad CRC"),
    "reply-lost": Kind("the request is carried out and its reply is lost"),
    "corrupt": Kind("one bit of the reply flips, so its CRC is wrong"),
    "truncated": Kind("only half of the reply arrives"),
    "exception": Kind("the request is refused with this exception code", number=6),
    "pause": Kind("a request this soon after a reply is ignored", rate=1, seconds=0.01),
    "silent": Kind("the unit is dead for this long", rate=0.002, seconds=10),
    "vanish": Kind("the port is gone for this long", rate=0.002, seconds=3),
    "reset-before": Kind("the instrument restarts just before the request", rate=0.002),
    "reset-after": Kind("the instrument restarts just after the request", rate=0.002),
    "nan": Kind("measured floats in the reply are NaN"),
    "decimal-point": Kind("the decimal point moves just before the request"),
    "refuse-merged": Kind("a read of more registers than this gets exception 02", 1, number=2),
}

MIXED = (
    "stray",
    "split",
    "noise",
    "foreign",
    "late",
    "request-lost",
    "reply-lost",
    "corrupt",
    "truncated",
)

_SWITCH = re.compile(r"([^=:]+)(?:=([^=:]+))?(?::([^=:]+))?")


def _kind(name: str) -> Kind:
    if name not in KINDS:
        raise ValueError(f"there is no fault '{name}'; {suggest(name, [*KINDS, 'mixed'])}")
    return KINDS[name]


@dataclass(frozen=True)
class Fault:
    """One fault of one exchange. `Fault("late", math.inf)` waits for the line's `release()`."""

    kind: str
    amount: float | None = None

    def __post_init__(self) -> None:
        _kind(self.kind)

    @property
    def size(self) -> float:
        kind = KINDS[self.kind]
        return (kind.seconds or kind.number or 0) if self.amount is None else self.amount


class Faults:
    """Switches: each kind strikes a share of the exchanges, the same ones for the same seed.

    The rate of `mixed` is shared out among the kinds in MIXED.
    """

    def __init__(
        self, rates: Mapping[str, float], amounts: Mapping[str, float] | None = None, seed: int = 0
    ) -> None:
        share = dict.fromkeys(MIXED, rates["mixed"] / len(MIXED)) if "mixed" in rates else {}
        self.rates = {
            Fault(kind, (amounts or {}).get(kind)): rate
            for kind, rate in {**share, **rates}.items()
            if kind != "mixed"
        }
        self._random = random.Random(seed)

    @classmethod
    def parse(cls, text: str, seed: int = 0) -> "Faults":
        """From `KIND[=RATE][:AMOUNT],...`, as in `echo,late=2%:800ms`."""
        rates, amounts = {}, {}
        for switch in text.lower().replace(" ", "").split(","):
            match = _SWITCH.fullmatch(switch)
            if match is None:
                raise ValueError(
                    f"'{switch}' is not a fault; write KIND[=RATE][:AMOUNT], as in late=2%:800ms"
                )
            name, rate, amount = match.groups()
            kind = Kind("") if name == "mixed" else _kind(name)
            rates[name] = kind.rate if rate is None else _parse_rate(rate)
            if amount is not None:
                amounts[name] = _parse_amount(name, kind, amount)
        return cls(rates, amounts, seed)

    def draw(self) -> list[Fault]:
        """The faults of the next exchange."""
        return [fault for fault, rate in self.rates.items() if self._random.random() < rate]


def _parse_rate(text: str) -> float:
    try:
        rate = float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        rate = -1
    if not 0 <= rate <= 1:
        raise ValueError(f"'{text}' is not a rate; write 0% to 100%, or 0 to 1")
    return rate


def _parse_amount(name: str, kind: Kind, text: str) -> float:
    if kind.seconds is not None:
        from opcbridge.files.fields import parse_duration  # It loads pydantic.

        return parse_duration(text)
    if kind.number is None:
        raise ValueError(f"'{name}' takes no amount; to give it a rate, write {name}=5%")
    if not (text.isdecimal() and 1 <= int(text) <= 255):
        raise ValueError(f"'{text}' is not an amount for '{name}'; write a number from 1 to 255")
    return int(text)
