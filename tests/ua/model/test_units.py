import pytest

from opcbridge.ua.model.units import engineering_units


# The ids are those of the OPC Foundation's table, UNECE_to_OPCUA.csv.
@pytest.mark.parametrize(
    ("spellings", "unit_id"),
    [
        (["degC", "°C", "ºC", "℃", "deg C", "° C"], 4408652),
        (["degF", "°F"], 4604232),
        (["m3/h", "m³/h", "m^3/h"], 5067080),
        (["uS/cm", "\u00b5S/cm", "\u03bcS/cm"], 4666418),
        (["ohm", "\u03a9", "\u2126"], 5195853),
        (["kWh"], 4937544),
        (["mA"], 13387),
        (["s"], 5457219),
        (["K/min"], 4600113),
        (["pH"], 5321520),
        (["MW"], 5062999),
        (["mW?", "mw", "digits"], -1),
    ],
)
def test_spellings(spellings, unit_id):
    assert {engineering_units(each).UnitId for each in spellings} == {unit_id}
