from bisect import bisect_left
from dataclasses import dataclass

LATENCY_BOUNDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5)


@dataclass(slots=True)
class Counters:
    """What a line has seen since it was made. Reopening the port resets nothing."""

    requests: int = 0  # Probes included.
    replies: int = 0  # Proven to answer their request; exceptions included.
    timeouts: int = 0
    crc_errors: int = 0
    exceptions: int = 0
    stray_bytes: int = 0
    late_replies: int = 0  # Credited to an earlier request, and thrown away.
    unexpected_replies: int = 0  # Whole frames that fit no request.
    probes: int = 0
    resyncs: int = 0  # Back in step, by proof.
    assumed_resyncs: int = 0  # Back in step, by the fallback.
    port_losses: int = 0


class Latencies:
    """How many replies took up to each of LATENCY_BOUNDS seconds, and lastly how many took more."""

    def __init__(self) -> None:
        self.counts = [0] * (len(LATENCY_BOUNDS) + 1)
        self.total = 0.0

    def add(self, seconds: float) -> None:
        self.counts[bisect_left(LATENCY_BOUNDS, seconds)] += 1
        self.total += seconds
