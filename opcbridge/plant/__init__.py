"""The running plant: read plans, scheduling, values with quality, writes, sequences, wear."""
