"""Four profiles against their manuals' address tables, typed here row by row."""

from fnmatch import fnmatchcase

import pytest

from opcbridge.profile.loader import load_profile
from opcbridge.profile.shaping import spell_out
from opcbridge.roles import Role

# Each row is: address, type, access, path. A bit's row has `.bit` after its address.
DTRON = """
0x1F.1 bool r Program.Held; 0x1F.2 bool r Program.Idle; 0x1F.5 bool r Program.Running
0x1F.6 bool r Program.Ended; 0x1F.7 bool r Program.OutOfTolerance
0x20.12 bool r Loop1.Manual; 0x20.15 bool r Loop1.Autotuning
0x21.0 bool r BinaryOutputs.Output1; 0x21.9 bool r BinaryOutputs.Output10
0x23.3 bool r BinaryInputs.Input4; 0x23.4 bool r BinaryInputs.Input6
0x23.5 bool r BinaryInputs.Input5; 0x23.6 bool r BinaryInputs.Input8
0x23.7 bool r BinaryInputs.Input7; 0x24.0 bool r Alarm1.Active; 0x24.3 bool r Alarm4.Active
0x25.3 bool r Program.Contact4; 0x26.0 bool r Signals.Contact1; 0x26.4 bool r Timer1.Signal
0x26.5 bool r Timer2.Signal; 0x26.8 bool r Signals.Alarm1; 0x26.11 bool r Signals.Alarm4
0x26.12 bool r Logic1.Value; 0x26.13 bool r Logic2.Value
0x27.9 bool rw Overrides.Output10; 0x27.15 bool rw Overrides.ForceOutputs
0x28 float32 r Input1.Signal; 0x2A float32 r Input2.Signal; 0x30 float32 r Device.InternalPt100
0x34 uint16 r Device.SamplingRate; 0x35 float32 r Input1.Value; 0x37 float32 r Input2.Value
0x3D float32 r Math1.Value; 0x3F float32 r Math2.Value; 0x41 float32 r Loop1.Ramp.Target
0x43 float32 r Loop1.ProcessValue; 0x45 float32 r Loop1.UnfilteredValue
0x47 float32 rw Loop1.ActiveSetpoint; 0x49 float32 r Loop1.Output
0x4B float32 r Loop1.HeatingOutput; 0x4D float32 r Loop1.CoolingOutput
0x4F float32 r Loop1.ControlDifference; 0x51 float32 r Loop1.Deviation
0x53 bool r Loop1.HeatingRelay; 0x54 bool r Loop1.CoolingRelay
0x55 uint16 r Loop1.ActiveParameterSet
0x56 int16 rw Loop1.ManualOutput; 0x57 uint16 r Program.Segment; 0x58 uint16 r Program.SegmentCount
0x59 float32 r Program.Setpoint; 0x5B int32 r Program.ElapsedTime
0x5D int32 r Program.RemainingTime
0x61 int32 r Program.SegmentElapsedTime; 0x63 int32 r Program.SegmentRemainingTime
0x67 int32 r Timer1.ElapsedTime; 0x69 int32 r Timer2.ElapsedTime
0x6B int32 r Timer3.ElapsedTime; 0x6D int32 r Timer4.ElapsedTime
0x73 uint16 rw Loop1.SetpointSelection; 0x74 uint16 rw Loop1.ParameterSetSelection
0x77 float32 rw Alarm1.Threshold; 0x7F float32 rw Alarm2.Hysteresis; 0x87 int16 rw Alarm3.OnDelay
0x89 float32 rw Alarm4.Threshold; 0x8E int16 rw Alarm4.OffDelay; 0x8F float32 rw Loop1.Ramp.Slope
0x91 Segment rw Program.Segments; 0xB9 string rw Display.AlarmText
0x3000 float32 rw Loop1.Parameters1.ProportionalBand1
0x3002 float32 rw Loop1.Parameters1.ProportionalBand2
0x3004 int16 rw Loop1.Parameters1.DerivativeTime; 0x3005 int16 rw Loop1.Parameters1.IntegralTime
0x3006 float32 rw Loop1.Parameters1.CycleTime1; 0x3008 float32 rw Loop1.Parameters1.CycleTime2
0x3014 float32 rw Loop1.Parameters2.ProportionalBand1; 0x301E float32 rw Loop1.Parameters2.DeadBand
0x3020 float32 rw Loop1.Parameters2.Hysteresis1; 0x3022 float32 rw Loop1.Parameters2.Hysteresis2
0x3024 int16 rw Loop1.Parameters2.ActuatorTime; 0x3025 int16 rw Loop1.Parameters2.WorkingPoint
0x3026 int16 rw Loop1.Parameters2.OutputMax; 0x3027 int16 rw Loop1.Parameters2.OutputMin
0x3100 float32 rw Loop1.Setpoint; 0x3102 float32 rw Loop1.Setpoint2
0x3106 float32 rw Loop1.Setpoint4; 0x3200 float32 w Loop1.RemoteSetpoint
0x3202 float32 w Overrides.ProcessValue; 0x3204 float32 w Overrides.Math1
0x3206 float32 w Overrides.Math2; 0x4000.8 uint8 r Device.Slot1; 0x4000.0 uint8 r Device.Slot2
0x4001.8 uint8 r Device.Slot3; 0x4009.0 uint16 r Device.Format
"""
# Bit 8 is where a register's high byte starts, which is the even one of the manual's BYTE column.
CA2150 = """
0.8 uint8 rw Input.Type; 0.0 uint8 rw Input.TemperatureUnit; 1.8 uint8 rw Input.ProcessRange
1.0 uint8 rw Input.TemperatureSensor; 2.8 uint8 rw Input.LoadCellRange
2.0 uint8 rw Input.TemperatureResolution; 3.8 uint8 rw Input.Thermocouple
3 digits rw Linearisation.Point1.Input; 33 digits rw Linearisation.Point11.Input
36 digits rw Linearisation.Point1.Value; 39 digits rw Linearisation.Point2.Value
61 digits rw Linearisation.Point11.Value; 64 digits rw Input.Offset
65 digits rw AnalogOutput.High; 68 digits rw AnalogOutput.Low; 70.0 uint8 rw Display.DecimalPoint
71.8 uint8 rw Input.DecimalPoint; 71.0 uint8 rw Linearisation.PointsInUse
72.8 uint8 rw Input.Filter; 72.0 bool rw Alarm1.Enabled; 74.8 bool rw Alarm4.Enabled
74.0 uint8 rw Alarm1.Direction; 78.8 uint8 rw Alarm4.Action; 78 digits rw Alarm1.Threshold
81 digits rw Alarm2.Threshold; 83 digits rw Alarm3.Threshold; 86 digits rw Alarm4.Threshold
88 digits rw Alarm1.DelayOrHysteresis; 96 digits rw Alarm4.DelayOrHysteresis
98.0 uint8 rw Alarm1.Source; 102.8 uint8 rw Alarm4.Colour; 102.0 bool rw Locks.Alarm1
102.4 bool rw Locks.Input; 102.5 bool rw Locks.Scale; 102.6 bool rw Locks.Filter
102.7 bool rw Locks.AnalogOutput; 103.8 bool rw Locks.DirectThresholds
103.9 bool rw Locks.Interface; 103.10 bool rw Locks.LogicFunctions; 103.11 bool rw Locks.TareKey
103.12 bool rw Locks.Everything; 103 digits rw Locks.AccessCode
105.0 uint8 rw LogicInputs.Function1; 107.8 uint8 rw LogicInputs.Function12Alarm
107.0 uint8 rw Display.Rounding; 108.8 uint8 rw Display.RunColour
108.0 uint8 rw Display.ProgrammingColour; 109.8 uint8 rw Display.Brightness
109.0 bool rw Interface.PrintDate; 110.8 uint8 rw Meter.TareMode; 110 digits rw Meter.PresetTare
113.0 uint8 r Interface.BaudRate; 114 digits r Interface.Address; 115.8 uint8 r Interface.Protocol
115.0 uint8 r Interface.ReplyDelay; 140 int16 r Meter.TareValue; 141 int16 r Meter.Value
142 int16 r Alarm1.ActiveThreshold; 145 int16 r Alarm4.ActiveThreshold; 146 int16 r Meter.Peak
147 int16 r Meter.Valley; 148.8 bool r Alarm1.Active; 149.0 bool r Alarm4.Active
150 int16 r AnalogOutput.ActiveHigh; 151 int16 r AnalogOutput.ActiveLow
152 int32 r Meter.LongValue; 154 uint16 r Meter.SignOver; 155 uint16 r Device.Version
"""
DACB = """
0x63 float32 r Loop1.ProcessValue; 0x65 int16 r Loop1.Output; 0x66 int16 r Loop1.Temperature
0x67 float32 r Loop1.ActiveSetpoint; 0x69 uint16 r Loop1.Disturbance
0x6A.0 bool r Loop1.Status.Active; 0x6A.1 bool r Loop1.Status.LocalStop
0x6A.8 bool r Loop1.Status.InternalSet2; 0x6A.9 bool r Loop1.Status.CardPresent
0x6A.10 bool r Loop1.Status.CardNearlyFull; 0x6A.11 bool r Loop1.Status.CardFull
0x6A.12 bool r Loop1.Status.Warning; 0x6A.13 bool r Loop1.Status.Error
0x6A.15 bool r Loop1.Status.RemoteControl; 0x6B.0 bool r Loop1.Warnings.BelowLimit
0x6B.1 bool r Loop1.Warnings.AboveLimit; 0x6B.6 bool r Loop1.Warnings.Fan
0x6C.0 bool r Loop1.Errors.VoltageLow; 0x6C.5 bool r Loop1.Errors.NoSensor
0x6C.11 bool r Loop1.Errors.SampleWater; 0x6C.12 bool r Loop1.Errors.Paused
0x6C.18 bool r Loop1.Errors.Tank3Low; 0x6C.31 bool r Loop1.Errors.System
0x6E.20 bool r Loop1.Unconfirmed.ExpansionModule; 0x70 float32 r Loop2.ProcessValue
0x73 int16 r Loop2.Temperature; 0x77.0 bool r Loop2.Status.Active
0x78.4 bool r Loop2.Warnings.Battery; 0x7B uint32 r Loop2.Unconfirmed.Word
0xF8 float32 r Loop3.ProcessValue; 0xFF.0 bool r Loop3.Status.Active
0x100.3 bool r Loop3.Warnings.NotCalibrated; 0x101 uint32 r Loop3.Errors.Word
0x7D float32 r Maths.Value; 0x7F.0 bool r Maths.Status.Active; 0x80.5 bool r Maths.Warnings.Clock
0x81 uint16 r Maths.ErrorWord; 0x82 uint16 r Maths.UnconfirmedWord
0x83 uint16 r Outputs.Current1; 0x85 uint16 r Outputs.Current3; 0x86.0 bool r Outputs.Relay1
0x86.2 bool r Outputs.AlarmRelay; 0x87 uint16 r Outputs.Pump1; 0x8A uint16 r Outputs.Pump4
0x8B uint32 r Device.Firmware; 0x8D uint32 r Device.Channel2Firmware
0x8F uint32 r Device.InterfaceFirmware; 0x91 uint32 r Device.SerialNumber
0x93 uint16 r Device.Revision; 0x95 string r Device.IdentCode; 0xC5 uint32 r Device.EndianTest
0xC7 bool r Loop1.Stopped; 0xCA uint16 r Loop2.PauseRequest; 0x105 bool r Loop3.Stopped
0xCB.0 bool rw Loop1.Limit1.High; 0xCB.1 bool rw Loop1.Limit2.High
0xCB.3 uint16 rw Loop1.Configuration.Mode; 0xCB.7 bool rw Loop1.Limit1.Enabled
0xCB.8 bool rw Loop1.Limit2.Enabled; 0xDC.14 bool rw Loop2.Configuration.InternalSet2
0xDC.15 bool r Loop2.Configuration.RemoteControl; 0xCC float32 rw Loop1.RemoteSetpoint
0xCE float32 rw Loop1.Limit1.Threshold; 0xD0 float32 rw Loop1.Limit2.Threshold
0xD2 float32 rw Loop1.Parameters.ProportionalBand; 0xD4 uint16 rw Loop1.Parameters.IntegralTime
0xD5 uint16 rw Loop1.Parameters.DerivativeTime; 0xD6 int16 rw Loop1.Parameters.BasicLoad
0xD7 uint16 rw Loop1.Parameters.OutputLimitation; 0xD8 uint16 rw Loop1.Parameters.DelayAfterStop
0xD9 uint16 rw Loop1.Parameters.DelayAfterReboot; 0xDA float32 rw Loop1.RemoteSetpoint2
0xDD float32 rw Loop2.RemoteSetpoint; 0xE1 float32 rw Loop2.Limit2.Threshold
0xEB float32 rw Loop2.RemoteSetpoint2; 0x107 uint16 r Loop3.Configuration.Word
0x108 float32 rw Loop3.RemoteSetpoint; 0x10A float32 rw Loop3.Limit1.Threshold
0x116 float32 rw Loop3.RemoteSetpoint2; 0xED.7 bool rw Maths.Limit1.Enabled
0xF0 float32 rw Maths.Limit2.Threshold; 0x11A float32 r Loop1.Calibration.Slope
0x120 float32 r Loop2.Calibration.ZeroPoint; 0x124 float32 r Loop3.Calibration.ZeroPoint
"""
AKROS = """
1 int16 rw Loop1.Setpoint; 2 uint16 rw Loop1.Parameters.ProportionalBand
3 uint16 rw Loop1.Parameters.IntegralTime; 4 uint16 rw Loop1.Parameters.DerivativeTime
5 uint16 rw Loop1.Parameters.CycleTime; 6 int16 rw Loop1.Parameters.Hysteresis
7 uint16 rw Loop1.Parameters.ValveDeadBand; 8 int16 rw Loop1.Cooling.Reference
9 uint16 rw Loop1.Cooling.Configuration; 10 uint16 rw Loop1.Cooling.CycleTime
11 int16 rw Loop1.Cooling.Hysteresis; 12 uint16 rw Alarm1.Mode; 13 int16 rw Alarm1.Threshold
14 int16 rw Alarm1.RelativeThreshold; 16 uint16 rw Alarm2.Mode; 19 int16 rw Alarm2.Hysteresis
20 int16 rw Loop1.Setpoint2; 21 int16 rw Input.Offset; 22 uint16 rw Input.TemperatureUnit
23 uint16 rw Loop1.Parameters.OutputMax; 24 int16 rw Loop1.SetpointMin
25 int16 rw Loop1.SetpointMax; 26 bool rw Loop1.Parameters.AutotuneAtStart
27 uint16 rw Loop1.Parameters.AutotuneType; 28 uint16 rw Loop1.Parameters.ControlType
29 uint16 rw Loop1.Parameters.Action; 30 uint16 rw Input.Type; 31 uint16 rw Input.DecimalPoint
32 int16 rw Input.LinearLow; 33 int16 rw Input.LinearHigh; 34 bool rw Loop1.SetpointInput.Enabled
35 int16 rw Loop1.SetpointInput.Low; 36 int16 rw Loop1.SetpointInput.High
37 uint16 rw AnalogOutput.Direction; 38 int16 rw AnalogOutput.Low; 39 int16 rw AnalogOutput.High
40 uint16 rw DigitalInput.Function; 41 uint16 rw Keypad.AccessCode; 42 uint16 rw Keypad.LockLevel
43 uint16 rw Interface.Address; 44 uint16 rw Interface.BaudRate; 45 uint16 rw Interface.Parity
46 uint16 rw Interface.ReplyDelay; 47 uint16 rw Loop1.Output; 48.0 bool r Input.OverRange
48.1 bool r Input.UnderRange; 48.2 bool r Alarm1.Active; 48.3 bool r Alarm2.Active
48.4 bool r Loop1.Manual; 48.5 bool r Loop1.Autotuning; 48.6 bool r Loop1.Preheating
48.7 bool r Keypad.InUse; 49.0 bool r Device.LinearOutput; 49.4 bool r Device.AnalogOutputFitted
50 uint16 r Input.Counts; 51 int16 r Loop1.ActiveSetpoint; 52 int16 r Loop1.ProcessValue
1 bool r Coils.OverRange; 3 bool r Coils.Alarm1; 5 bool r Coils.Manual; 8 bool r Coils.KeypadInUse
9 bool rw Coils.Celsius; 10 bool rw Coils.Heating; 11 bool r Coils.LinearOutput
14 bool r Coils.CoolingFitted; 16 bool rw Coils.AnalogOutputDirect
"""
ROWS = {"jumo-dtron-304": DTRON, "enerdis-ca2150": CA2150, "prominent-dacb": DACB, "akros": AKROS}

# Every address that a manual lists, as runs with both ends included.
LISTED = {
    ("jumo-dtron-304", "holding"): [
        *[(0x1F, 0x21), (0x23, 0x2B), (0x30, 0x31), (0x34, 0x38), (0x3D, 0x5E), (0x61, 0x64)],
        *[(0x67, 0x74), (0x77, 0xBA), (0x3000, 0x3027), (0x3100, 0x3107), (0x3200, 0x3208)],
        *[(0x4000, 0x4001), (0x4009, 0x4009)],
    ],
    ("enerdis-ca2150", "holding"): [(0, 115), (140, 155)],
    ("enerdis-ca2150", "coil"): [(110, 113)],
    ("prominent-dacb", "holding"): [(0x63, 0xA0), (0xC5, 0x117), (0x11A, 0x125)],
    ("akros", "holding"): [(1, 52)],
    ("akros", "coil"): [(1, 16)],
}
GUARDED = {
    "jumo-dtron-304": ["Loop1.ActiveSetpoint", "Overrides.*"],
    "enerdis-ca2150": ["Input.Type", "Locks.*"],
    "prominent-dacb": ["Loop?.Parameters.OutputLimitation", "Loop3.AcknowledgeErrors"],
    "akros": [
        *["Interface.*", "Keypad.AccessCode", "Input.TemperatureUnit", "Loop1.Parameters.Action"],
        *["Input.Type", "Input.DecimalPoint", "Coils.Celsius", "Coils.Heating"],
    ],
}


def row_of(variable, with_bit):
    mask = variable.codec.mask().ljust(2 * variable.words, b"\0")
    bits = int.from_bytes(mask)
    lowest = (bits & -bits).bit_length() - 1
    return variable.address, lowest if with_bit else None, variable.raw_type, variable.access


@pytest.mark.parametrize("name", ROWS)
def test_variables_are_where_the_manual_puts_them(name):
    variables = load_profile(name).visible
    expected, found = {}, {}
    for row in ROWS[name].strip().replace("\n", ";").split(";"):
        place, kind, access, path = row.split()
        address, _, bit = place.partition(".")
        expected[path] = int(address, 0), int(bit) if bit else None, kind, access
        found[path] = row_of(variables[path], bool(bit))
    assert found == expected


@pytest.mark.parametrize(("name", "table"), LISTED)
def test_every_listed_address_is_used_and_no_other(name, table):
    variables = load_profile(name).variables.values()
    used = {at for each in variables if each.codec and each.table == table for at in each.span}
    assert used == {at for first, last in LISTED[name, table] for at in range(first, last + 1)}


def test_every_byte_of_the_ca2150_programming_area_has_a_variable():
    used = {
        2 * variable.address + index
        for variable in load_profile("enerdis-ca2150").visible.values()
        if variable.writable
        for index, bits in enumerate(variable.codec.mask())
        if bits
    }
    assert used == set(range(226))


def test_every_dacb_error_and_warning_bit_is_an_alarm():
    profile = load_profile("prominent-dacb")
    for group, bits in ("Errors", 0x801FFFFF), ("Warnings", 0x7F):
        for loop in "Loop1", "Loop2", "Loop3":
            alarms = [path for path in profile.alarms if path.startswith(f"{loop}.{group}.")]
            assert sum(int.from_bytes(profile.variables[p].codec.mask()) for p in alarms) == bits


@pytest.mark.parametrize("name", GUARDED)
def test_exactly_the_dangerous_items_are_guarded(name):
    profile = load_profile(name)
    items = profile.visible | dict(profile.methods)
    expected = {path for path in items if any(fnmatchcase(path, p) for p in GUARDED[name])}
    assert {path for path, item in items.items() if item.guarded} == expected
    secrets = {path for path, variable in profile.variables.items() if variable.secret}
    assert secrets == {path for path in items if path.endswith("AccessCode")}


@pytest.mark.parametrize("name", ROWS)
def test_everything_has_a_description_of_its_own(name):
    profile = load_profile(name)
    texts = {path: variable.shape.description for path, variable in profile.visible.items()}
    texts |= {path: item.description for path, item in profile.objects.items()}
    for path, method in profile.methods.items():
        texts[path] = method.description
        texts |= {f"{path}.{key}": shape.description for key, shape in method.arguments.items()}
    assert [path for path, text in texts.items() if text == spell_out(path)] == []


@pytest.mark.parametrize("name", ROWS)
def test_operators_may_write_setpoints_and_thresholds(name):
    patterns = "Loop?.*Setpoint", "Loop?.*Setpoint[2-4]", "*Threshold", "Loop?.*Output"
    roles = {
        variable.role
        for path, variable in load_profile(name).visible.items()
        if variable.writable and not variable.guarded
        if any(fnmatchcase(path, pattern) for pattern in patterns)
    }
    assert roles == {Role.OPERATOR}
