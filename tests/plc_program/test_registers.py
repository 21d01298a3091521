"""The block's registers, on any map, against the controller's own codec."""

import math
import struct
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from models.plc.codec import Codec
from models.plc.interface import Code, Command, Status
from models.plc.program import program_text
from tests.models.plc.maps import FOREIGN, PROTOTYPE, WITHOUT_OPTIONAL, remapped
from tests.plc_program.runtime import Block
from tests.plc_program.wiring import SENSORS

MAPS = {
    "default": PROTOTYPE,
    "foreign": FOREIGN,
    "without_optional": WITHOUT_OPTIONAL,
    "short_commands": remapped(
        command={
            "value": {"type": "int16", "scale": -0.02, "offset": 100, "byte_order": "low_first"},
            "rate": {"address": 105, "type": "uint32", "scale": 1e-8, "word_order": "low_first"},
        }
    ),
    "unsigned_value": remapped(
        command={
            "value": {"type": "uint16", "scale": 0.02, "offset": -600},
            "rate": {"address": 105, "type": "float32", "scale": 0.5},
        }
    ),
}
READINGS = (*SENSORS, "stroke_travel_mm", "stroke_force_n")
WORDS = st.integers(0, 65535)
NUMBERS = st.floats(-600, 600, width=32) | st.floats(-(2.0**39), 2.0**39, width=32)
SENSED = NUMBERS | st.sampled_from([None, math.nan, math.inf])


@pytest.fixture(params=MAPS, scope="module")
def running(request):
    machine = MAPS[request.param]
    block = Block(program_text(machine))
    block.scan()
    return machine, Codec(machine.plc), block


def alike(reading, count):
    """To one count, or to the few units in the last place that arithmetic in REALs loses."""
    return (
        reading if reading is None else pytest.approx(reading, rel=3e-7, abs=1.001 * count + 1e-20)
    )


@given(
    sensed=st.fixed_dictionaries(dict.fromkeys(SENSORS, SENSED)),
    latched=st.fixed_dictionaries(dict.fromkeys(READINGS[-2:], NUMBERS)),
    counts=st.fixed_dictionaries({f"{n}_count": WORDS for n in ("boot", "stroke", "cut")}),
    kept=st.fixed_dictionaries(
        dict.fromkeys(("charged", "plugged", "plate_fitted"), st.booleans())
    ),
    own=st.fixed_dictionaries(
        dict.fromkeys(("owner", "command_number", "command_result"), WORDS)
        | dict.fromkeys(("clock_ms", "move_ended_ms"), st.integers(1, 2**32 - 1))
        | dict.fromkeys(("piston_at_end", "guard_closed", "fault_watchdog"), st.booleans())
    ),
    pressed=st.booleans(),
)
def test_the_status_reads_as_the_codec_would_have_written_it(
    running, sensed, latched, counts, kept, own, pressed
):
    machine, codec, block = running
    for name, reading in sensed.items():
        block.update({name: reading or 0.0, f"{name.rpartition('_')[0]}_ok": reading is not None})
    block.update({f"kept.{name}": value for name, value in (latched | counts | kept).items()})
    block.update(own | {"clock_ms": own["clock_ms"] - 1, "estop_released": not pressed})
    block.update({"silent_ms": 0, "fault_estop": False, "fault_guard": False})
    block.scan()

    sensed = {name: None if each == math.inf else each for name, each in sensed.items()}
    meant = Status(**sensed, **latched, **counts, **kept, **own, estop_pressed=pressed)
    meant.fault_estop, meant.fault_guard = pressed, not meant.guard_closed
    meant.fault_overpressure = block["fault_overpressure"]
    wanted = codec.decode_status(codec.encode_status(meant))
    found = codec.decode_status(block["status"])
    for name in READINGS:
        assert getattr(found, name) == alike(getattr(wanted, name), machine.resolution(name)), name
    no_readings = dict.fromkeys(READINGS)
    assert replace(found, **no_readings) == replace(wanted, **no_readings)


@pytest.mark.long
@given(st.floats(width=32).filter(lambda number: 1e-30 < abs(number) < 1e12))
def test_a_float_is_stored_bit_for_bit(number):
    block = Block(program_text(PROTOTYPE))
    block.update({"pressure_mpa": number, "pressure_ok": True})
    block.scan()
    assert struct.pack(">2H", *block["status"][8:10]) == struct.pack(">f", number)


@given(WORDS.filter(bool), WORDS, WORDS, st.floats(-500, 500), st.floats(0, 40))
def test_a_command_is_read_as_the_codec_reads_it(running, owner, heartbeat, number, value, rate):
    _, codec, block = running
    registers = codec.encode_command(Command(owner, heartbeat, number, Code.CLAIM, value, rate))
    block.update({"owner": 0, "command": registers, "last_command": [0] * len(registers)})
    block.scan()
    wanted = codec.decode_command(registers)
    assert [block[name] for name in ("owner", "heartbeat", "command_number")] == [
        owner,
        heartbeat,
        number,
    ]
    assert block["amount"][-2:] == pytest.approx([wanted.value, wanted.rate], rel=1e-6, abs=1e-15)
