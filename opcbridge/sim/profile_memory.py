"""A user's own profile as plain memory."""

from itertools import pairwise

from opcbridge.profile.model import Profile
from opcbridge.sim.memory import Memory


def memory_of(profile: Profile, baudrate: int) -> Memory:
    """Zeros at the profile's addresses, and in the gaps that it says a read may span."""
    modbus = profile.modbus
    placed = [variable for variable in profile.variables.values() if variable.codec]
    tables = {}
    for table in ("holding", "input", "coil", "discrete"):
        addresses = {at for each in placed if each.table == table for at in each.span}
        for before, after in pairwise(sorted(addresses)):
            if after - before - 1 <= modbus.max_gap:
                addresses.update(range(before, after))
        if addresses and table in ("holding", "input"):
            addresses.update(*modbus.readable)
        tables[table] = dict.fromkeys(addresses, 0)
    floats = [each for each in placed if each.raw_type.startswith("float") and not each.writable]
    return Memory(
        tables["holding"],
        input=tables["input"],
        coil=tables["coil"],
        discrete=tables["discrete"],
        functions=modbus.functions,
        max_read=modbus.max_read(baudrate),
        max_write=modbus.max_write,
        measured_floats={at for each in floats for at in each.span},
        pause=modbus.pause,
    )
