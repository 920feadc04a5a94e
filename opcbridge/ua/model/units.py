"""Engineering units, with the common codes of UNECE Recommendation 20."""

import unicodedata

from asyncua import ua

from opcbridge.ua.model.building import english

_UNECE = "http://www.opcfoundation.org/UA/units/un/cefact"

# Code, symbol, name, and other spellings. Case matters: mW is not MW.
_UNITS = (
    ("CEL", "°C", "degree Celsius", "degC", "degc", "celsius", "Celsius"),
    ("FAH", "°F", "degree Fahrenheit", "degF", "degf", "fahrenheit", "Fahrenheit"),
    ("KEL", "K", "kelvin"),
    ("H12", "°C/h", "degree Celsius per hour", "degC/h"),
    ("H13", "°C/min", "degree Celsius per minute", "degC/min"),
    ("H14", "°C/s", "degree Celsius per second", "degC/s"),
    ("F10", "K/h", "kelvin per hour"),
    ("F11", "K/min", "kelvin per minute"),
    ("F12", "K/s", "kelvin per second"),
    ("P1", "%", "percent", "pct"),
    ("59", "ppm", "part per million"),
    ("61", "ppb", "part per billion"),
    ("C26", "ms", "millisecond", "msec"),
    ("SEC", "s", "second", "sec", "seconds"),
    ("MIN", "min", "minute", "minutes"),
    ("HUR", "h", "hour", "hr", "hours"),
    ("DAY", "d", "day", "days"),
    ("HTZ", "Hz", "hertz"),
    ("KHZ", "kHz", "kilohertz"),
    ("RPM", "r/min", "revolutions per minute", "rpm", "RPM"),
    ("C94", "min⁻¹", "reciprocal minute", "1/min", "/min"),
    ("H10", "h⁻¹", "reciprocal hour", "1/h", "/h"),
    ("2Z", "mV", "millivolt"),
    ("VLT", "V", "volt"),
    ("KVT", "kV", "kilovolt"),
    ("B84", "µA", "microampere", "uA"),
    ("4K", "mA", "milliampere"),
    ("AMP", "A", "ampere"),
    ("AMH", "A·h", "ampere hour", "Ah"),
    ("OHM", "Ω", "ohm", "Ohm"),
    ("B49", "kΩ", "kiloohm", "kohm", "kOhm"),
    ("G42", "µS/cm", "microsiemens per centimetre", "uS/cm"),
    ("H61", "mS/cm", "millisiemens per centimetre"),
    ("WTT", "W", "watt"),
    ("KWT", "kW", "kilowatt"),
    ("MAW", "MW", "megawatt"),
    ("WHR", "W·h", "watt hour", "Wh"),
    ("KWH", "kW·h", "kilowatt hour", "kWh"),
    ("MWH", "MW·h", "megawatt hour", "MWh"),
    ("D46", "V·A", "volt-ampere", "VA"),
    ("KVA", "kV·A", "kilovolt-ampere", "kVA"),
    ("D44", "var", "volt-ampere reactive", "VAr", "VAR"),
    ("KVR", "kvar", "kilovar", "kVAr", "kVAR"),
    ("K3", "kvar·h", "kilovar hour", "kvarh", "kVArh", "kVARh"),
    ("JOU", "J", "joule"),
    ("KJO", "kJ", "kilojoule"),
    ("PAL", "Pa", "pascal"),
    ("A97", "hPa", "hectopascal"),
    ("KPA", "kPa", "kilopascal"),
    ("MPA", "MPa", "megapascal"),
    ("MBR", "mbar", "millibar"),
    ("BAR", "bar", "bar", "Bar"),
    ("PS", "psi", "pound-force per square inch", "PSI"),
    ("MGM", "mg", "milligram"),
    ("GRM", "g", "gram"),
    ("KGM", "kg", "kilogram"),
    ("TNE", "t", "tonne"),
    ("LBR", "lb", "pound"),
    ("NEW", "N", "newton"),
    ("B47", "kN", "kilonewton"),
    ("NU", "N·m", "newton metre", "Nm"),
    ("MMT", "mm", "millimetre"),
    ("CMT", "cm", "centimetre"),
    ("MTR", "m", "metre"),
    ("MTS", "m/s", "metre per second"),
    ("MLT", "ml", "millilitre", "mL"),
    ("LTR", "l", "litre", "L"),
    ("MTQ", "m³", "cubic metre"),
    ("G51", "l/s", "litre per second", "L/s"),
    ("L2", "l/min", "litre per minute", "L/min"),
    ("E32", "l/h", "litre per hour", "L/h"),
    ("MQH", "m³/h", "cubic metre per hour"),
    ("KGS", "kg/s", "kilogram per second"),
    ("E93", "kg/h", "kilogram per hour"),
    ("M1", "mg/l", "milligram per litre", "mg/L"),
    ("GL", "g/l", "gram per litre", "g/L"),
    ("Q30", "pH", "pH"),
    ("DD", "°", "degree", "deg"),
    ("2N", "dB", "decibel"),
    ("LUX", "lx", "lux"),
)


def _plain(text: str) -> str:
    """Folds the look-alikes: m³ and m3, the two mus, the two omegas, ℃ and "° C"."""
    folded = unicodedata.normalize("NFKC", text.replace("º", "°"))
    return "".join(folded.split()).replace("^", "")


_BY_SPELLING = {_plain(text): unit[:3] for unit in _UNITS for text in unit[1:]}


def engineering_units(text: str) -> ua.EUInformation:
    """A unit that is not known keeps its text, with the id -1."""
    code, symbol, name = _BY_SPELLING.get(_plain(text), ("", text, text))
    unit_id = int.from_bytes(code.encode(), "big") if code else -1
    return ua.EUInformation(ua.String(_UNECE), ua.Int32(unit_id), english(symbol), english(name))
