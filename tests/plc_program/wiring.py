"""The printed block in place of the simulated PLC: wired to the plant's sensors, drives and hands.

Nothing here stops, vents or homes the machine. The hard-wired stop is left out, so that the block
must, and a hand that cleans or loads the machine leaves each axis where it is.
"""

import math
from functools import partial
from typing import NamedTuple
from unittest import mock

from models.plc.codec import Codec
from models.plc.interface import DONE_BY_HAND, Code, Result
from models.plc.program import program_text, valves
from plant_sim.plant import Plant
from plant_sim.plc.jobs import REQUESTS
from plant_sim.plc.program import Plc
from tests.plc_program.runtime import Block

CYCLE_S = 0.01
SENSORS = ("pressure_mpa", "piston_mm", "core_mm", "plate_mm", "core_force_n", "plate_force_n")
AXES = ("piston", "core", "plate")
_SWITCH_MM = 1e-3
_STILL_MM_PER_S = 1e-3
_OIL_MM_PER_MPA = 0.2


class Drives(NamedTuple):
    """How each valve follows its signal: late, and not quite to scale."""

    lag_s: float = 0.02
    gain: float = 1.05
    dead_band: float = 0.0
    offset: float = 0.0
    relief_gain: float = 0.88

    def opening(self, share):
        """Of a spool with overlap, for this share of its full signal."""
        share += self.offset
        return math.copysign(max(abs(share) - self.dead_band, 0) / (1 - self.dead_band), share)


class Field(Plc):
    """Stands where the plant's own PLC does, but only obeys the block's outputs."""

    def __init__(self, extruder, drives, has_hopper):
        super().__init__(extruder)
        self.drives, self._has_hopper = drives, has_hopper
        self.demands, self.speeds = dict.fromkeys(AXES, 0.0), dict.fromkeys(AXES, 0.0)
        self._filling = self._core_free = self._plate_free = self._shut = False
        self._loop = extruder.machine.drives.pressure.loop
        self._fulls = {name: valves.full(extruder.machine, name) for name in (*AXES, "pressure")}
        self._turn_mm = 0.0
        self._request, self._done_at_s = None, math.inf

    def trip(self, fault):
        """`standing` shows the pressed stop or the open guard."""

    def reboot(self):
        self.boot_count += 1

    @property
    def core_direction(self):
        return (self.speeds["core"] > 0) - (self.speeds["core"] < 0)

    @property
    def piston_to_back_mm(self):
        return max(self.extruder.cylinder.piston_mm(0.0), 0.0)

    def obey(self, block, pressure_mpa, piston_free):
        extruder, pump = self.extruder, self.extruder.pump
        self._shut = block["close_vent"]
        if self._loop == "relief":
            pressure_mpa = self.drives.relief_gain * max(self._flow("pressure", pressure_mpa), 0)
        if self._loop != "piston" or not self._shut:
            pump.target_mpa = pump.setpoint_mpa = pressure_mpa * self._shut
        if not self._shut:
            extruder.pace.interrupt()
        for axis in AXES:
            free = piston_free if axis == "piston" else block[f"{axis}_enable"]
            self.demands[axis] = self._flow(axis, block[f"{axis}_mm_per_s"]) if free else 0.0
        self._filling = block["unplug"] and self._has_hopper
        if block["unplug"]:
            extruder.plugged = False
        self._keep_books(block["core_enable"], block["plate_enable"])
        self._answer(block)

    def _flow(self, valve, signal):
        return self.drives.opening(signal / self._fulls[valve]) * self._fulls[valve]

    def _keep_books(self, core_free, plate_free):
        """The physics judges each move, and so must be told where one ends and the next begins."""
        extruder = self.extruder
        if plate_free and not self._plate_free:
            extruder.ring.begin_move()
            self.plate_steps += 1
        if core_free and not self._core_free:
            extruder.begin_stroke()
            self._turn_mm = extruder.core_mm
        self._turn_mm = min(self._turn_mm, extruder.core_mm)
        if self._core_free and not core_free and extruder.core_mm > self._turn_mm + 0.1:
            self.stroke_travel_mm = extruder.core_mm - self._turn_mm
            extruder.end_stroke(self.stroke_travel_mm)
            self.strokes += 1
        self._core_free, self._plate_free = core_free, plate_free

    def _answer(self, block):
        extruder = self.extruder
        asked = next((c for c, (step, _) in REQUESTS.items() if block[f"{step}_request"]), None)
        if asked != self._request:
            if self._request:
                block[f"{REQUESTS[self._request][0]}_done"] = False
            self._request, self._done_at_s = asked, math.inf
            if asked and REQUESTS[asked][0] not in extruder.machine.operator.confirms:
                self._done_at_s = extruder.time_s + REQUESTS[asked][1]
        elif extruder.time_s >= self._done_at_s:
            self._done_at_s = math.inf
            self.carry_out(asked)
            block[f"{REQUESTS[asked][0]}_done"] = True

    def carry_out(self, request):
        extruder = self.extruder
        if request in (Code.TOP_FILL, Code.PLUG):
            extruder.plugged = request == Code.PLUG
        if request == Code.TOP_FILL:
            extruder.fill(0.0, from_top=True)
        elif request == Code.CLEAN_OUT:
            at_mm = extruder.core_mm, extruder.plate_mm, self.piston_to_back_mm
            extruder.clean_out()
            extruder.core_mm, extruder.plate_mm = at_mm[:2]
            extruder.cylinder.void_mm = extruder.cylinder.travel_mm - at_mm[2]
        elif request != Code.PLUG:
            getattr(extruder, REQUESTS[request][0])()

    def run(self, dt):
        extruder, travel_mm = self.extruder, dict.fromkeys(AXES, 0.0)
        lag_s, gain = self.drives[:2]
        for axis, demand in self.demands.items():
            aim, before = gain * demand, self.speeds[axis]
            if aim or abs(before) > _STILL_MM_PER_S:
                self.speeds[axis] = aim + (before - aim) * math.exp(-dt / lag_s)
                travel_mm[axis] = aim * dt - lag_s * (self.speeds[axis] - before)
            else:
                self.speeds[axis] = 0.0
        cylinder, slurry_mm = extruder.cylinder, extruder.cylinder.slurry_mm
        extruder.step(dt, 0.0 if extruder.core_stuck else travel_mm["core"], travel_mm["plate"])
        sealed = self._shut and extruder.plugged and cylinder.slurry_mm and not cylinder.void_mm
        if self._loop == "piston" and sealed:
            self._squeeze(travel_mm["piston"] - (slurry_mm - cylinder.slurry_mm) / cylinder.ratio)
        elif piston_mm := max(travel_mm["piston"], -self.piston_to_back_mm):
            if self._filling and piston_mm < 0:
                extruder.fill(-piston_mm, from_top=False)
            else:
                cylinder.jog(piston_mm, extruder.plugged)

    def _squeeze(self, by_mm):
        """With no pressure valve, the pressure is what the oil that has gone in makes it."""
        pump = self.extruder.pump
        give_mm_per_mpa = self.extruder.cylinder.give_mm_per_mpa(pump.pressure_mpa)
        pressure_mpa = max(pump.pressure_mpa + by_mm / (give_mm_per_mpa + _OIL_MM_PER_MPA), 0.0)
        pump.target_mpa = pump.setpoint_mpa = pump.pressure_mpa = pressure_mpa


class BlockPlant(Plant):
    """Both blocks pass through the machine's register map. It starts as a clean-out leaves it.

    It uses only the inputs and outputs that the block was first released with.
    """

    def __init__(self, machine, recipes, *arguments, drives=None, cycle_s=CYCLE_S, **keywords):
        field = partial(Field, drives=drives or Drives(), has_hopper=recipes[0].fill != "top")
        with mock.patch("plant_sim.plant.Plc", field):
            super().__init__(machine, recipes, *arguments, **keywords)
        self._codec = Codec(machine.plc)
        self._cycle_s, self._cycles = cycle_s, 0
        self._number = self._confirmed = None
        self.power_up({"kept.plate_fitted": True})

    def text(self):
        return program_text(self.machine)

    def power_up(self, kept):
        self.block = Block(self.text())
        self.block.update(kept | {"cycle_ms": round(1000 * self._cycle_s)})
        self._boots = self.plc.boot_count
        self._cycle()

    def advance_to(self, time_s):
        while (edge_s := (self._cycles + 1) * self._cycle_s) < time_s + 1e-7:
            super().advance_to(edge_s)
            self._cycles += 1
            if self.plc.boot_count == self._boots:
                self._cycle()
            else:
                self._restart()
        super().advance_to(time_s)

    def _restart(self):
        self.power_up(self.block.kept())

    def read(self):
        return self._codec.decode_status(self._status_words())

    def _status_words(self):
        return self.block["status"]

    def _put(self, words):
        self.block["command"] = words

    def write(self, command):
        # Round the codec's own refusal of a NaN, since another master might send one.
        self._put(self._codec._command.encode(command))
        if command.number != self._number:
            by_hand = command.code in REQUESTS and command.value == DONE_BY_HAND
            self._number, self._confirmed = command.number, command.code if by_hand else None

    def _cycle(self):
        sensed = super().read()
        switches = {
            "piston_at_back": self.plc.piston_to_back_mm < _SWITCH_MM,
            "piston_at_end": sensed.piston_at_end,
            "guard_closed": "guard" not in self.plc.standing,
            "estop_released": "estop" not in self.plc.standing,
        }
        self._scan({name: getattr(sensed, name) for name in SENSORS}, switches)
        if self._confirmed:
            # What a person confirms at the terminal, they have done.
            if self.read().command_result in (Result.RUNNING, Result.DONE):
                self.plc.carry_out(self._confirmed)
            self._confirmed = None

    def _scan(self, readings, switches):
        block = self.block
        for name, reading in readings.items():
            block[name] = reading or 0.0
            block[f"{name.rpartition('_')[0]}_ok"] = reading is not None
        block.update(switches)
        block.scan()
        self.plc.obey(block, block["pressure_demand_mpa"], block["piston_enable"])
