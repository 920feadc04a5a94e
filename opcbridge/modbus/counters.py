from dataclasses import dataclass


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
