"""The Modbus master: requests, framing, links, and the line that runs one exchange at a time."""
