"""The DICON profiles against addresses typed from chapter 6 of the manual."""

import pytest

from opcbridge.profile.loader import load_profile
from opcbridge.profile.patterns import matching
from opcbridge.roles import Role

PROCESS = 0x0034

# Base address, then offset, type and access as printed. Of a repeated group: its last copy.
ROWS = {
    0x0000: """
        00 int r Device.Group; 01 int r Device.Type; 02 char10 r Device.Name;
        07 char12 r Device.SoftwareVersion; 0D char14 r Device.VdnNumber;
        14 char10 r Device.SerialNumber; 21 char16 r Device.ParametersChanged""",
    PROCESS: """
        00 int r Device.SystemError; 01 int r Device.RuntimeError; 09 float r Input4.Value;
        0B float r Output1.Value; 0F float r Output3.Value; 11 float r Output4.Value;
        13 float r Loop1.ProcessValue; 15 float r Loop1.ActiveSetpoint; 1B float r Loop1.Output;
        24 float r Loop2.ProcessValue; 26 float r Loop2.ActiveSetpoint;
        28 float r Loop2.Ramp.Setpoint; 2A float r Loop2.Deviation; 2C float r Loop2.Output;
        2E float r Loop2.HeatingOutput; 30 float r Loop2.CoolingOutput;
        32 int r Loop2.HeatingRelay; 33 int r Loop2.CoolingRelay;
        34 int r Loop2.ActiveParameterSet; 3C float r Math2.Value; 3E int r Program.Number;
        3F int r Program.Segment; 40 int r Program.Track2.Segment;
        42 int r Program.Track2.LastSegment; 43 int r Program.OutOfTolerance;
        46 float r Program.Track2.Setpoint; 4A int r Program.Track2.ParameterSet;
        4D long r Program.ElapsedTime; 4F long r Program.RemainingTime;
        53 long r Program.Track2.Duration; 57 long r Program.Track2.SegmentElapsedTime;
        5B long r Program.Track2.SegmentRemainingTime; 5F long r Program.Track2.SegmentDuration;
        7F int r Program.FreeSegments""",
    0x0A36: """
        0B int rw Loop2.LockManual; 0D int rw Loop2.Ramp.Hold; 0F int rw Loop2.Ramp.SwitchOff;
        10 int rw Panel.LockKeypad; 11 int rw Panel.LockSettings; 14 int rw Panel.DisplayOff;
        15 int rw Program.Lock; 18 int rw Loop2.SelectedSetpoint;
        1A int rw Loop2.SelectedParameterSet; 1C int rw Loop2.SelectedProcessValue;
        1D int rw Program.SelectedNumber""",
    0x0294: "02 float rw Loop1.ManualOutput",
    0x029C: "02 float rw Loop2.ManualOutput",
    0x09F6: """
        02 float rw Loop1.Setpoint; 08 float rw Loop1.Setpoint4; 12 float rw Loop2.Setpoint;
        18 float rw Loop2.Setpoint4""",
    0x0484: "02 float rw Loop1.RemoteSetpoint; 04 float rw Loop2.RemoteSetpoint",
    0x076E: """
        03 int rw Loop1.Parameters1.Heating.Structure;
        05 float rw Loop1.Parameters1.Heating.ProportionalBand;
        27 float rw Loop1.Parameters1.FuzzyIntensity""",
    0x07AF: """
        04 int rw Loop2.Parameters4.Cooling.Structure;
        07 float rw Loop2.Parameters4.Cooling.ProportionalBand;
        0B float rw Loop2.Parameters4.Cooling.DerivativeTime;
        0F float rw Loop2.Parameters4.Cooling.IntegralTime;
        13 float rw Loop2.Parameters4.Cooling.CycleTime;
        15 float rw Loop2.Parameters4.ContactSpacing;
        19 float rw Loop2.Parameters4.Cooling.Hysteresis;
        1B float rw Loop2.Parameters4.ActuatorTime; 1D float rw Loop2.Parameters4.WorkingPoint;
        21 float rw Loop2.Parameters4.Cooling.OutputLimit;
        25 float rw Loop2.Parameters4.Cooling.MinimumOnTime""",
    0x00B4: "02 int rw Loop1.Configuration.ControllerType",
    0x00BD: "03 float rw Loop2.Configuration.LoopMonitoringTime",
    0x07F0: """
        27 int rw Alarm8.Function; 28 float rw Alarm8.Threshold; 2A float rw Alarm8.Hysteresis""",
    0x00E8: """
        02 int rw Device.TemperatureUnit; 27 float rw Input2.Offset; 45 int rw Input4.SensorType;
        4B float rw Input4.DisplayStart; 51 float rw Input4.RangeEnd;
        57 float r Input4.CalibrationX1; 59 float rw Input4.FilterTime""",
    0x0161: """
        07 int rw Output1.OutOfRangeSignal; 0D int rw Output2.OutOfRangeSignal;
        0E int rw Output3.Type; 15 float rw Output4.SignalStart; 17 float rw Output4.SignalEnd""",
    0x0193: "08 int rw Math2.Function; 0B float rw Math2.RangeEnd; 0D int rw Logic2.Function",
    0x0830: """
        06 int rw Loop2.Ramp.Enabled; 08 float rw Loop2.Ramp.Slope;
        0D float rw Loop2.Configuration.ManualOutput; 0F int rw Loop2.Configuration.ManualAllowed;
        11 int rw Loop2.Configuration.AutotuneAllowed; 16 float rw Loop2.Configuration.SetpointLow;
        18 float rw Loop2.Configuration.SetpointHigh; 1A int rw Cascade.Mode;
        22 int rw Device.MainsFrequency; 27 int rw BinaryInput5.Action; 2F int rw Alarm8.Action;
        31 int rw Logic2.Action; 39 int rw Contact8.Action; 3A int rw Clock.Mode""",
    0x01EE: "02 int rw Interface.Address; 07 int rw Interface.ResponseDelay",
    0x0200: """
        08 int rw Loop2.Configuration.ProcessValueSource; 1D int rw Alarm8.SetpointSource;
        21 int rw Output4.Source; 31 int rw ExternalRelay8.OutOfRangeSignal;
        35 int rw Math2.Source2; 41 int rw Loop2.Configuration.Display4;
        45 int rw Loop2.Configuration.Display4Decimals""",
    0x0746: "06 int r Hardware.Output4; 0C int r Hardware.SolderLinkS203",
    0x075C: "04 int r Panel.Language",
    0x02A4: """
        02 char4 r Codes.Master.Code; 13 int r Codes.Recalibration.Rights;
        17 char4 r Codes.ProgramDeletion.Code""",
    0x04C4: """
        113 char72 rw Math2.Formula; 137 char200 rw Math2.CompiledFormula;
        19B char72 rw Logic2.Formula; 1BF char200 rw Logic2.CompiledFormula;
        223 int rw Math2.FormulaTime""",
    0x02C4: """
        07 float rw Linearisation2.Step; 09 float50 rw Linearisation2.Values;
        6D float50 rw Linearisation2.X; D1 float50 rw Linearisation2.Y""",
    0x0880: """
        26 char18 rw BinaryInput5.Text; 38 char18 rw Logic2.Text; 80 char18 rw Alarm8.Text;
        C8 char18 rw Contact8.Text""",
    0x0444: "02 int r Carbon.ProbeInput; 05 float rw Carbon.CoContent; 0C int rw Carbon.PurgeTime",
    0x00C6: """
        09 int rw Program.Configuration.Loop2Control; 11 int rw Program.Configuration.Alarm8Control;
        13 int rw Program.Configuration.EndSignal""",
    0x0980: """
        05 float rw States.Idle.Setpoint1; 0E int rw States.OutOfRange.SetpointCondition;
        13 float rw States.OutOfRange.Setpoint2; 1D float rw States.Manual.Setpoint1;
        2F int rw States.Standby.ParameterSet2; 31 int rw States.Standby.AlarmProcessing""",
    0x0284: "03 char18 rw Program.Names.Program24",
}

BITS = {
    PROCESS + 0x02: """
        0 Loop1.Autotuning; 1 Loop2.Autotuning; 2 Loop1.Manual; 3 Loop2.Manual; 4 Loop1.Ramp.Off;
        7 Loop2.Ramp.Held; 8 Panel.KeypadLocked; 9 Panel.SettingsLocked; 10 Device.TestMode;
        11 Panel.ProgramEditorLocked""",
    PROCESS + 0x35: """
        0 Output1.Active; 1 Output3.Active; 2 Output4.Active; 3 Output2.Active;
        8 ExternalRelay1.Active; 15 ExternalRelay8.Active""",
    PROCESS + 0x36: "4 BinaryInput5.Closed",
    PROCESS + 0x37: "7 Alarm8.Active",
    PROCESS + 0x38: "1 Logic2.Active",
    PROCESS + 0x39: """
        2 Program.Standby; 3 Program.Idle; 4 Program.Manual; 11 Program.Running; 12 Program.Ended;
        13 Program.Automatic""",
    PROCESS + 0x48: "7 Contact8.Active",
    0x0A36 + 0x12: """
        4 Panel.ShowText.BinaryInput5; 9 Panel.ShowText.Logic2; 16 Panel.ShowText.Alarm1;
        31 Panel.ShowText.Contact8""",
    0x07F0 + 0x02: "7 Alarm8.Relative",
    0x07F0 + 0x03: "0 Alarm1.OnWhenOutOfRange",
    0x09D0 + 0x03: "0 Options.Math; 2 Options.SecondProgramController; 3 Options.CarbonLevel",
    0x0980 + 0x2D: "7 States.Standby.Contact8",
}

# Each table's base address, its last offset, and the offsets that hold no value of their own:
# reserved and free rows, gaps and selectors.
EXTENTS = {
    0x0A36: (0x1D, ()),
    0x0294: (0x03, ()),
    0x029C: (0x03, ()),
    0x09F6: (0x19, range(0x0A, 0x12)),
    0x0484: (0x05, ()),
    0x076E: (0x2A, (2,)),
    0x07AF: (0x2A, (2,)),
    0x00B4: (0x04, ()),
    0x00BD: (0x04, ()),
    0x07F0: (0x2B, ()),
    0x00E8: (0x5A, ()),
    0x0161: (0x19, range(0x08, 0x0D)),
    0x0193: (0x0D, ()),
    0x0830: (0x3A, ()),
    0x01EE: (0x07, ()),
    0x0200: (0x45, ()),
    0x0746: (0x0D, ()),
    0x075C: (0x04, (2, 3)),
    0x02A4: (0x19, ()),
    0x04C4: (0x223, ()),
    0x02C4: (0x134, (2,)),
    0x0880: (0xD0, ()),
    0x0444: (0x0D, ()),
    0x09D0: (0x03, (2,)),
    0x00C6: (0x13, ()),
    0x0980: (0x31, (2, 3, 4, 0x1A, 0x1B, 0x1C, 0x26, 0x27, 0x28)),
    0x0284: (0x0B, (2,)),
    0x0272: (0x08, ()),
    0x01B5: (0x0B, ()),
    0x01E2: (0x04, ()),
    0x0A66: (4 + 100 * 12, (2, 3)),
    0x0960: (0x0B, ()),
}


@pytest.fixture(scope="module")
def profile():
    return load_profile("jumo-dicon-1001")


def rows(table):
    return [(base, *row.split()) for base, text in table.items() for row in text.split(";")]


def test_addresses_types_and_access_are_as_printed(profile):
    sizes = {"int": 1, "long": 2, "float": 2, "float50": 100}
    for base, offset, kind, access, path in rows(ROWS):
        variable = profile.visible[path]
        words = sizes.get(kind) or int(kind.removeprefix("char")) // 2
        found = variable.address, variable.words, variable.raw_type == "float32", variable.access
        assert found == (base + int(offset, 16), words, "float" in kind, access), path


def test_named_bits_are_as_printed(profile):
    for address, bit, path in rows(BITS):
        variable = profile.visible[path]
        mask = int.from_bytes(variable.codec.mask())
        assert (variable.address, mask) == (address, 1 << int(bit)), path


def test_every_row_is_covered_and_nothing_else(profile):
    printed = {*range(0x29), *range(PROCESS, PROCESS + 0x61), PROCESS + 0x7F}
    printed -= {PROCESS + 0x0D, PROCESS + 0x0E}
    for base, (last, skipped) in EXTENTS.items():
        printed |= {base + offset for offset in range(2, last + 1) if offset not in skipped}
    covered = {word for each in profile.variables.values() if each.codec for word in each.span}
    assert covered == printed


def test_the_1000_has_nothing_of_the_programmer(profile):
    plain = load_profile("jumo-dicon-1000")
    everything = [*profile.visible, *profile.methods]
    only_1001 = matching(["*Program*", "*Contact1*", "States.*"], everything)
    assert len(only_1001) > 100
    assert not {*only_1001} & {*plain.visible, *plain.methods}
    assert {*plain.visible} < {*profile.visible}


def test_what_is_guarded(profile):
    guarded = [
        *("Interface.*", "Codes.*", "*Formula*", "*.Store", "Program.Delete", "Program.EraseAll"),
        *("*Source", "Math*.Source*", "*.Function", "*.Action", "*.Structure", "*.SlopeUnit"),
        *("*.SensorType", "*.ControllerType", "Output*.Type", "*.OutOfRangeSignal"),
        *("Input*.Linearisation", "*.ColdJunctionInput", "*.HeaterCurrentOutput", "Clock.Mode"),
        *("Carbon.TemperatureInput", "Carbon.CoInput", "*.SelectedProcessValue"),
        *(f"*.Display{number}" for number in range(1, 5)),
        *("Program.Configuration.*", "Program.StateCode", "Program.SetManualWithCodes"),
        *("States.*Processing", "States.*Condition"),
    ]
    items = {**profile.visible, **profile.methods}
    expected = {*matching(guarded, items)} - {"Program.Configuration.PowerFailureDeviation"}
    assert {path for path, each in items.items() if each.guarded} == expected
    secret = {path for path, each in profile.visible.items() if each.secret}
    assert secret == {*matching(["Codes.*"], items)}


def test_operators_may_write_what_runs_the_process(profile):
    for name in ("Setpoint", "Setpoint4", "RemoteSetpoint", "ManualOutput", "Ramp.Hold"):
        assert profile.visible[f"Loop2.{name}"].role == Role.OPERATOR
    assert profile.visible["Loop2.Parameters1.WorkingPoint"].role == Role.ENGINEER


def test_the_unit_option_labels_process_values():
    profile = load_profile("jumo-dicon-1001", {"unit": "degC"})
    assert profile.visible["Loop1.ProcessValue"].shape.unit == "degC"
    assert profile.structures["Segment"].fields["Setpoint"].unit == "degC"
    assert load_profile("jumo-dicon-1001").visible["Loop1.Setpoint"].shape.unit == ""
