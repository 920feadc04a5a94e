"""The far end of a line, scripted byte by byte. It shares no code with the master."""

import asyncio
import os
import struct
import time
import tty


def framed(body):
    """Appends the CRC, worked out bit by bit as the manuals describe it."""
    body = bytes.fromhex(body) if isinstance(body, str) else bytes(body)
    crc = 0xFFFF
    for byte in body:
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1) ^ 0xA001 if crc & 1 else crc >> 1
    return body + struct.pack("<H", crc)


def own_address(request):
    """The PDU of a unit whose holding registers each hold their own address."""
    function = request[0]
    if function == 3:
        address, count = struct.unpack(">HH", request[1:5])
        return struct.pack(f">BB{count}H", 3, 2 * count, *range(address, address + count))
    return request[:5] if function in (5, 6, 15, 16) else bytes([function | 0x80, 1])


def healthy(request):
    return framed(request[:1] + own_address(request[1:-2]))


class FarEnd:
    """A pty. `answer(request)` gives the bytes to send back, or None."""

    def __init__(self, answer=healthy):
        self.answer = answer
        self.requests = []
        self.gaps = []  # From before our last write until each request was read.
        self._wrote_at = 0.0
        self._buffer = b""
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        self.path = os.ttyname(self._slave)
        asyncio.get_running_loop().add_reader(self._master, self._read)

    def send(self, data):
        self._wrote_at = time.monotonic()
        os.write(self._master, data)

    def close(self):
        if self._master is not None:
            asyncio.get_running_loop().remove_reader(self._master)
            os.close(self._master)
            os.close(self._slave)
            self._master = None

    def _read(self):
        self._buffer += os.read(self._master, 4096)
        while len(self._buffer) >= 4:
            function = self._buffer[1]
            length = 4 if function == 7 else 8
            if function in (15, 16):
                length = 9 + sum(self._buffer[6:7])
            if len(self._buffer) < length:
                return
            request, self._buffer = self._buffer[:length], self._buffer[length:]
            self.requests.append(request)
            self.gaps.append(time.monotonic() - self._wrote_at)
            if reply := self.answer(request):
                self.send(reply)
