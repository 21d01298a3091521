"""A simulated extruder with its PLC. It moves only when it is handed a time."""

import math
import random
from collections.abc import Iterable, Sequence
from dataclasses import replace

from models.machine import Machine
from models.plc.interface import Code, Command, Result, Status
from models.recipe import Recipe
from plant_sim.faults import Fault
from plant_sim.link_faults import LinkFaults
from plant_sim.own_physics import OwnLaws, Physics
from plant_sim.parameters import Parameters
from plant_sim.phases import PHASES
from plant_sim.physics.extruder import Extruder
from plant_sim.plc.program import Plc
from plant_sim.plc.status import StatusBlock
from plant_sim.truth import Journal, Truth
from plant_sim.upsets import UPSETS, Upset

STEP_S = 0.05
_INSTANT_S = 1e-7


class Plant:
    """Each clean-out of a charged machine moves on to the next of `recipes`; the last repeats.

    The link or server in front of the plant carries out its `link_faults`. `faults` has those
    whose time is known.
    """

    def __init__(
        self,
        machine: Machine,
        recipes: Sequence[Recipe],
        parameters: Parameters | None = None,
        seed: int = 0,
        faults: Iterable[Fault] = (),
        *,
        step_s: float = STEP_S,
        physics: Physics | None = None,
    ) -> None:
        self.machine = machine
        self.parameters = parameters or Parameters()
        self.journal = Journal()
        self.extruder = Extruder(machine, recipes, self.parameters, self.journal, seed)
        self.plc = Plc(self.extruder)
        self._own = None if physics is None else OwnLaws(physics, self.extruder, recipes)
        self.faults: list[Fault] = []
        self.link_faults = LinkFaults()
        self._status = StatusBlock(self.plc, seed)
        self._step_s = step_s
        self._dice = random.Random(f"faults {seed}")
        self._awaiting: list[Fault] = []  # a length or a phase
        self._waiting: list[Fault] = []  # their time
        self._upsets: list[Upset] = []
        self._next_change_s, self._washes = math.inf, 0
        for fault in faults:
            self._schedule(fault)

    @property
    def time_s(self) -> float:
        return self.extruder.time_s

    def advance_to(self, time_s: float) -> None:
        """Takes steps of at most `step_s`, each cut short where anything begins or ends."""
        extruder, plc = self.extruder, self.plc
        clock = plc.watchdog_clock
        while True:
            now_s = extruder.time_s
            watchdog_s = math.inf if clock else plc.watchdog_due_s
            if now_s + _INSTANT_S >= watchdog_s:
                plc.trip("watchdog")
            elif now_s + _INSTANT_S >= self._next_change_s:
                self._change_faults()
            elif now_s + _INSTANT_S >= time_s:
                break
            else:
                dt = min(time_s, watchdog_s, self._next_change_s) - now_s
                plc.run(dt if dt < self._step_s + _INSTANT_S else self._step_s)
                if extruder.washes != self._washes:
                    self._washes = extruder.washes
                    self._end([upset for upset in self._upsets if upset.washes_out])
                for upset in self._upsets:
                    upset.step(extruder.time_s - now_s)
                if self._own:
                    self._own.step(math.prod(upset.tau_share for upset in self._upsets))
                if self._awaiting:
                    self._time_faults()
        if clock and clock() >= plc.watchdog_due_s:
            plc.trip("watchdog")

    def read(self) -> Status:
        status = self._status.read()
        for upset in self._upsets:
            upset.corrupt(status)
        return status

    def write(self, command: Command) -> None:
        number = self.plc.number
        self.plc.write(command)
        if self._awaiting and self.plc.number != number:
            self._time_faults(command.code if self.plc.result == Result.DONE else Code.NONE)

    def stock(self, recipes: Sequence[Recipe]) -> None:
        """Replaces the recipes to come. A charge keeps its own until it is cleaned out."""
        self.extruder.stock(recipes)

    def inject(self, name: str) -> None:
        """Begins a fault of the catalogue now."""
        self._schedule(Fault(name, self.time_s))
        self._change_faults()

    def clear_faults(self) -> None:
        """Mends the machine. Faults of the link end by themselves, and those to come still come."""
        self._end(list(self._upsets))

    def _end(self, upsets: list[Upset]) -> None:
        for upset in upsets:
            self._upsets.remove(upset)
            upset.end()

    def _time_faults(self, done_at_once: int = Code.NONE) -> None:
        """Gives a time to each fault whose length has come, and then the start of its phase."""
        extruder, code = self.extruder, self.plc.job.code if self.plc.job else done_at_once
        for fault in list(self._awaiting):
            in_phase = fault.phase is not None and PHASES[fault.phase](extruder, code)
            if fault.at_mm is not None and extruder.ring.made_mm >= fault.at_mm and not in_phase:
                sooner = replace(fault, at_mm=None)
            elif fault.at_mm is None and in_phase:
                sooner = replace(fault, phase=None)
            else:
                continue
            self._awaiting.remove(fault)
            self._schedule(
                sooner if sooner.awaits else replace(sooner, at_s=self.time_s + fault.at_s)
            )

    def _schedule(self, fault: Fault) -> None:
        if fault.awaits:
            self._awaiting.append(fault)
            return
        self.faults.append(fault)
        if fault.name in UPSETS:
            self._waiting.append(fault)
            self._next_change_s = min(self._next_change_s, fault.at_s)
        else:
            self.link_faults.inject(fault.name, fault.at_s, fault.lasts_s)

    def _change_faults(self) -> None:
        now_s = self.time_s + _INSTANT_S
        for fault in [fault for fault in self._waiting if fault.at_s <= now_s]:
            self._waiting.remove(fault)
            self.journal.note(self.time_s, "fault", fault.name)
            self._upsets.append(UPSETS[fault.name](fault, self.plc, self._dice))
            self._upsets[-1].begin()
        self._end([upset for upset in self._upsets if upset.ends_s <= now_s])
        for upset in self._upsets:
            upset.step(0.0)
        changes = [fault.at_s for fault in self._waiting] + [each.ends_s for each in self._upsets]
        self._next_change_s = min(changes, default=math.inf)

    def truth(self) -> Truth:
        extruder, ring = self.extruder, self.extruder.ring
        return Truth(
            time_s=extruder.time_s,
            strokes=self.plc.strokes,
            plate_steps=self.plc.plate_steps,
            wet_strokes=ring.wet_moves,
            jams=extruder.jams,
            blowouts=extruder.blowouts,
            share_of_limit=extruder.pace.share_of_limit,
            steady_m_per_h=extruder.pace.m_per_h,
            final_pressure_mpa=extruder.pump.pressure_mpa,
            pipes=tuple(extruder.pipes),
            cake_mm=ring.cake_mm,
            front_mm=ring.front_mm,
            engaged_mm=ring.engaged_mm(),
            uncut_wet_bands=tuple((start, end) for start, end in ring.bands),
        )
