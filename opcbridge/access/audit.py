"""The audit log: one JSON line for every log-in, write and call."""

import json
import logging
import math
import os
import queue
import threading
from collections.abc import Mapping, Sequence
from dataclasses import fields, is_dataclass
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path

from opcbridge.roles import Caller

VERSION = 1
HIDDEN = "(hidden)"
_LONGEST_TEXT = 500
_MOST_VALUES = 2_000
_BACKLOG = 50_000

log = logging.getLogger(__name__)


class AuditLog:
    """Records never block and never raise: a thread writes them, and a bad disk loses them."""

    def __init__(self, state: Path, *, file_size: int = 10_000_000, files: int = 10) -> None:
        self.path = state / "audit" / "audit.jsonl"
        self._file_size = file_size
        self._files = files
        self._lines: queue.Queue[bytes | None] = queue.Queue(_BACKLOG)
        self._writer: threading.Thread | None = None
        self._lost = 0
        self._lost_lock = threading.Lock()

    def login(self, user: str, address: str, result: str, **details: object) -> None:
        self.record("login", user=user, address=address, result=result, **details)

    def write(
        self, caller: Caller, node: str, old: object, new: object, result: str, reason: str = ""
    ) -> None:
        """Give HIDDEN in place of a secret."""
        self._act("write", caller, result, reason, node=node, old=old, new=new)

    def call(
        self,
        caller: Caller,
        method: str,
        arguments: object,
        result: str,
        reason: str = "",
        **more: object,
    ) -> None:
        self._act("call", caller, result, reason, node=method, **more, arguments=arguments)

    def _act(self, event: str, caller: Caller, result: str, reason: str, **what: object) -> None:
        who = {"user": caller.user, "role": caller.role.name.lower(), "address": caller.address}
        self.record(event, **who, **what, result=result, **({"reason": reason} if reason else {}))

    def record(self, event: str, **details: object) -> None:
        try:
            self._lines.put_nowait(_line(event, details))
        except queue.Full:
            self._lose(1, "the disk is too slow")
        if self._writer is None:
            self._writer = threading.Thread(target=self._write_all, name="audit", daemon=True)
            self._writer.start()

    def flush(self) -> None:
        """Blocks until all that was recorded is on disk, or lost."""
        self._lines.join()

    def close(self) -> None:
        """Like `flush`, and ends the thread. A later record starts it again."""
        if self._writer is not None:
            self._lines.put(None)
            self._writer.join()
            self._writer = None

    def _write_all(self) -> None:
        while True:
            batch = [self._lines.get()]
            while batch[-1] is not None and len(batch) < 500 and not self._lines.empty():
                batch.append(self._lines.get())
            if lines := [line for line in batch if line is not None]:
                self._write(lines)
            for _ in batch:
                self._lines.task_done()
            if batch[-1] is None:
                return

    def _write(self, lines: list[bytes]) -> None:
        lost = self._lost
        gap = _line("gap", {"lost": lost}) if lost else b""
        try:
            self._append(gap + b"".join(lines))
        except OSError as error:
            self._lose(len(lines), error.strerror or str(error))
            return
        if lost:
            with self._lost_lock:
                self._lost -= lost
            log.warning("The audit log is being written again; %d records were lost", lost)

    def _lose(self, count: int, cause: str) -> None:
        with self._lost_lock:
            if not self._lost:
                log.error("Cannot write the audit log %s: %s. Records are lost", self.path, cause)
            self._lost += count

    def _append(self, data: bytes) -> None:
        self.path.parent.mkdir(mode=0o750, parents=True, exist_ok=True)
        if self.path.exists() and self.path.stat().st_size + len(data) > self._file_size:
            self._rotate()
        with open(self.path, "a+b", opener=lambda path, flags: os.open(path, flags, 0o640)) as file:
            # A kill or a full disk can leave half a line, which must not spoil the next.
            if file.tell() and os.pread(file.fileno(), 1, file.tell() - 1) != b"\n":
                file.write(b"\n")
            file.write(data)
            file.flush()
            os.fsync(file.fileno())

    def _rotate(self) -> None:
        names = [self.path, *(self.path.with_suffix(f".{n}.jsonl") for n in range(1, self._files))]
        for newer, older in reversed(list(pairwise(names))):
            if newer.exists():
                newer.replace(older)


def _line(event: str, details: Mapping[str, object]) -> bytes:
    time = datetime.now(UTC).isoformat(timespec="milliseconds")
    entry = {"version": VERSION, "time": time, "event": event}
    entry |= {name: _Plain().of(value) for name, value in details.items()}
    return json.dumps(entry).encode() + b"\n"


class _Plain:
    """Turns a value into bounded JSON, so that one request cannot flush the log."""

    def __init__(self) -> None:
        self._left = _MOST_VALUES

    def of(self, value: object, depth: int = 0) -> object:
        self._left -= 1
        if value is None or isinstance(value, int):
            return value
        if isinstance(value, float):
            return value if math.isfinite(value) else str(value)
        if depth > 8:
            return "..."
        if is_dataclass(value):
            value = {each.name: getattr(value, each.name) for each in fields(value)}
        if isinstance(value, Mapping):
            return {str(key): self.of(item, depth + 1) for key, item in value.items()}
        if isinstance(value, Sequence) and not isinstance(value, str | bytes):
            items: list[object] = []
            for item in value:
                if self._left <= 0:
                    return [*items, "..."]
                items.append(self.of(item, depth + 1))
            return items
        if isinstance(value, bytes):
            value = value[:_LONGEST_TEXT].hex()
        text = value.isoformat() if isinstance(value, datetime) else str(value)
        self._left -= min(len(text), _LONGEST_TEXT) // 10
        return text if len(text) <= _LONGEST_TEXT else text[:_LONGEST_TEXT] + "..."
