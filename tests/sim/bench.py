"""A simulated instrument on an injected clock, driven by PDUs with no line."""

import struct

from opcbridge.sim.catalog import create


class Bench:
    def __init__(self, name, **options):
        self.now = 0.0
        self.device = create(name, clock=lambda: self.now, **options)

    def wait(self, seconds):
        self.now += seconds
        self.device.advance()

    def ask(self, pdu_hex):
        reply = self.device.handle(bytes.fromhex(pdu_hex))
        return reply and reply.hex(" ").upper()

    def read(self, address, count=1):
        reply = self.device.handle(struct.pack(">BHH", 3, address, count))
        assert reply[0] == 3, f"exception {reply[1]}"
        return list(struct.unpack(f">{count}H", reply[2:]))

    def word(self, address):
        return self.read(address)[0]

    def real(self, address, low_first=True):
        words = self.read(address, 2)
        return struct.unpack(">f", struct.pack(">HH", *words[:: -1 if low_first else 1]))[0]

    def write(self, address, *words):
        """Returns the exception code, or 0."""
        count = len(words)
        if count == 1 and 6 in self.device.functions:
            pdu = struct.pack(">BHH", 6, address, *words)
        else:
            pdu = struct.pack(f">BHHB{count}H", 16, address, count, 2 * count, *words)
        reply = self.device.handle(pdu)
        return reply[1] if reply[0] & 0x80 else 0


def low_first(value):
    return struct.unpack(">HH", struct.pack(">f", value))[::-1]
