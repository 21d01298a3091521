"""The machine's physics: flow through the cake, and the force balance on the ring."""

import random
from collections.abc import Sequence

from models.machine import Machine
from models.plc.interface import VENTED_MPA
from models.recipe import Recipe
from plant_sim.parameters import Parameters
from plant_sim.physics.cake import Filtration
from plant_sim.physics.hydraulics import Cylinder, Drive, Pump
from plant_sim.physics.janssen import JanssenWalls
from plant_sim.physics.moves import PlateContact, Stroke
from plant_sim.physics.ring import Ring
from plant_sim.physics.slurry import Slurry
from plant_sim.physics.walls import Walls
from plant_sim.truth import Journal, Pace, TruePipe

TOP_FILL_EXTRA_AIR = 0.02
RUNAWAY_MM_PER_S = 50.0  # the piston, with nothing to press against


def filtration_of(parameters: Parameters, ring: Ring, seed: int) -> Filtration:
    if not parameters.compression_ratio:
        return Filtration(parameters, ring, seed)
    from plant_sim.physics.consolidation import Consolidation  # scipy is slow to import

    return Consolidation(parameters, ring, seed)


def walls_of(
    machine: Machine, parameters: Parameters, ring: Ring, seed: int, cake: Filtration
) -> Walls:
    if parameters.janssen or parameters.locked_grip:
        return JanssenWalls(machine, parameters, ring, seed, cake)
    return Walls(machine, parameters, ring, seed)


def weep_mm_per_mpa_s(parameters: Parameters, machine: Machine) -> float:
    return parameters.leak_ml_per_min * 1000 / 60 / 10 / machine.head.area_mm2


class Extruder:
    def __init__(
        self,
        machine: Machine,
        recipes: Sequence[Recipe],
        parameters: Parameters,
        journal: Journal,
        seed: int = 0,
    ) -> None:
        self.machine, self.parameters, self.journal = machine, parameters, journal
        self.time_s = 0.0
        head = machine.head
        self._area_mm2 = head.area_mm2
        self._dice = random.Random(f"moves {seed}")
        self._weep_mm_per_mpa_s = weep_mm_per_mpa_s(parameters, machine)

        # The parts, each with its own state.
        self.pump = Pump()
        self.drive = Drive(parameters)
        self.cylinder = Cylinder(machine, parameters)
        self.slurry = Slurry(parameters)
        self.ring = Ring(head.friction_length_mm)
        self.filtration = filtration_of(parameters, self.ring, seed)
        self.walls = walls_of(machine, parameters, self.ring, seed, self.filtration)
        self._walls_vary = isinstance(self.walls, JanssenWalls) or bool(parameters.tau_scatter)
        self._slurry_varies = bool(parameters.thinning or parameters.segregation)
        self._plate = PlateContact(self.ring, self.walls)
        self._stroke = Stroke(self.ring, self.walls, slack_mm=0.0)

        # What the PLC's switches and rulers see.
        self.core_mm = self.plate_mm = 0.0
        self.plate_fitted = True
        self.charged = self.plugged = self.blown = False

        # Faults change these, and `tau_mpa`.
        self.drain_mm = parameters.drain_mm
        self.feed_share = 1.0  # of the pressure that reaches the head
        self.pump_share = 1.0
        self.leak_mm_per_mpa_s = 0.0
        self.core_stuck = False
        self.plate_home_mm = 0.0

        # The totals of the run.
        self.water_mm = self.drive_mm2 = 0.0
        self.blowouts = self.jams = self.washes = 0
        self.pipes: list[TruePipe] = []
        self.pace = Pace(has_limit=not parameters.compression_ratio)
        self.stock(recipes)

    @property
    def tau_mpa(self) -> float:
        return self.walls.tau_mpa

    @tau_mpa.setter
    def tau_mpa(self, tau_mpa: float) -> None:
        self.walls.tau_mpa = tau_mpa

    @property
    def peak_force_n(self) -> float:
        """On the core, in the latest stroke."""
        return self._stroke.peak_force_n

    @property
    def filled_at_s(self) -> float:
        return self.slurry.filled_at_s

    def step(self, dt: float, core_mm: float = 0.0, plate_mm: float = 0.0) -> None:
        """Moves on by `dt`, in which the core and the plate travel the given distances."""
        self.time_s += dt
        self.core_mm += core_mm
        self.plate_mm += plate_mm
        cylinder, drive = self.cylinder, self.drive
        before_mm = cylinder.slurry_mm
        self._press(dt, core_mm)
        if drive.perfect:
            drive.slurry_mpa = drive.gauge_mpa = self.pump.pressure_mpa
        else:
            yielded_mm = 0.0 if self.blown else (before_mm - cylinder.slurry_mm) / cylinder.ratio
            give = cylinder.give_mm_per_mpa(drive.slurry_mpa)
            drive.step(dt, self.pump.pressure_mpa, yielded_mm, give)
        if self.plate_fitted and self.walls.at_rest > 1:
            self._plate.settle(dt, self._push_n)

    def _press(self, dt: float, core_mm: float) -> None:
        cylinder = self.cylinder
        lost_mpa = self.pump.pressure_mpa - self.drive.slurry_mpa
        if cylinder.slurry_mm > 0 and not (self.blown or cylinder.void_mm):
            pressure = self.pump.step(dt, self.pump_share)
        else:
            pressure = self.pump.step(dt, 0.0)
            self._run_free(dt)
        pressure -= lost_mpa
        head_mpa = pressure * self.feed_share
        leak = (self.leak_mm_per_mpa_s + self._weep_mm_per_mpa_s) * pressure * dt
        if head_mpa <= 0 or self.blown or cylinder.slurry_mm <= 0:
            self.filtration.rest(dt)
            if core_mm:
                self._follow_core(core_mm, 0.0)
            if leak > 0:  # the piston's seal is before the feed, so a blocked one does not stop it
                cylinder.slurry_mm = max(cylinder.slurry_mm - leak, 0.0)
            return

        drive = self.slurry.drive_mm2_per_s(head_mpa, self.time_s) * dt
        end_mpa = (self.pump.pressure_mpa - lost_mpa) * self.feed_share  # as the step ends
        if self.plate_fitted:
            growth_mm = drive / (self.ring.cake_mm + self.drain_mm)
            advance = self._plate.advance_mm(dt, self.plate_mm, head_mpa, growth_mm)
        elif self.walls.lacking_mm(end_mpa, at_rest=not core_mm) > 0:
            self.blow_out(
                self.walls.tau_was_shown(self.time_s, self.machine.pressure.safety_factor)
            )
            return
        else:
            advance = self._follow_core(core_mm, head_mpa) if core_mm else 0.0
        advance = min(advance, cylinder.slurry_mm)
        water, drive = self.filtration.step(dt, head_mpa, drive, self.drain_mm, advance)
        if advance and self._walls_vary:
            self.walls.ring_moved()
        self.drive_mm2 += drive
        self.water_mm += water
        left = cylinder.slurry_mm - water - advance - leak
        cylinder.slurry_mm = left if left > 0 else 0.0
        if self._slurry_varies:
            self.slurry.flow_mm_per_s = water / dt
            self._segregate()

    def _segregate(self) -> None:
        cylinder = self.cylinder
        self.filtration.segregate(cylinder.slurry_mm / (cylinder.travel_mm * cylinder.ratio))

    def drive_mm2_per_s(self, head_mpa: float) -> float:
        """α·p/β as of now."""
        return self.slurry.drive_mm2_per_s(head_mpa, self.time_s)

    def _run_free(self, dt: float) -> None:
        """The piston is driven with nothing to resist it."""
        cylinder = self.cylinder
        if self.pump.setpoint_mpa > 0:
            if cylinder.void_mm:
                cylinder.void_mm = max(cylinder.void_mm - cylinder.speed_mm_per_s * dt, 0.0)
            else:
                shot_mm = RUNAWAY_MM_PER_S * dt * cylinder.ratio
                cylinder.slurry_mm = max(cylinder.slurry_mm - shot_mm, 0.0)

    def _follow_core(self, core_mm: float, head_mpa: float) -> float:
        if core_mm > 0:
            return self._stroke.go_forward(core_mm, head_mpa * self._area_mm2)
        self._stroke.go_back(-core_mm, head_mpa * self._area_mm2, self._core_drag_n)
        self.walls.show_tau(self.time_s)
        return 0.0

    @property
    def _core_drag_n(self) -> float:
        return self.parameters.core_drag_n_per_mpa * self.drive.slurry_mpa

    @property
    def _push_n(self) -> float:
        """Of the slurry on the ring."""
        return self.drive.slurry_mpa * self.feed_share * self._area_mm2

    def forces_n(self, core_direction: int) -> tuple[float, float]:
        """On the core and on the plate."""
        push_n = self._push_n
        inner_n, outer_n = self.walls.sliding_n(push_n)
        spare_n = push_n - inner_n - outer_n
        plate_n = self._plate.load_n(self.plate_mm, spare_n) if self.plate_fitted else 0.0
        if core_direction < 0:
            return self._stroke.stiction * inner_n + self._core_drag_n, plate_n
        if spare_n >= 0:
            return inner_n, plate_n
        if core_direction > 0:
            return min(abs(outer_n - push_n), inner_n) + self._core_drag_n, plate_n
        # At rest the two walls share the load in proportion to their areas.
        return push_n * inner_n / (inner_n + outer_n), plate_n

    def blow_out(self, preventable: bool) -> None:
        """The ring and the uncut pipe are gone, and the head is open until it is cleaned out."""
        self.blown = True
        self.blowouts += 1
        self.filtration.clear()
        self.pace.interrupt()
        self.journal.note(self.time_s, "blowout" if preventable else "unavoidable_blowout")

    @property
    def vented(self) -> bool:
        return max(self.pump.pressure_mpa, self.pump.target_mpa) < VENTED_MPA

    @property
    def piston_mm(self) -> float:
        return self.cylinder.piston_mm(self.drive.slurry_mpa)

    def miss_mm(self) -> float:
        """By how much a drive misses its mark this time."""
        sd_mm = self.parameters.move_error_mm
        return sd_mm * min(max(self._dice.gauss(0, 1), -3), 3) if sd_mm else 0.0

    def begin_stroke(self) -> None:
        self.ring.begin_move()
        self._stroke = Stroke(self.ring, self.walls, self.parameters.lost_motion_mm)

    def end_stroke(self, travel_mm: float) -> None:
        self.jams += self._stroke.jammed
        advance_mm = self.ring.front_mm - self._stroke.from_mm
        cycle_s = self.machine.core.cycle_s(travel_mm)
        self.pace.stroke(self.time_s, self.drive_mm2, advance_mm, self.drain_mm, cycle_s)

    def stock(self, recipes: Sequence[Recipe]) -> None:
        self.slurry.stock(recipes, keep_present=self.charged)

    def fill(self, travel_mm: float, from_top: bool) -> None:
        air_fraction = self.parameters.air_fraction + TOP_FILL_EXTRA_AIR * from_top
        self.cylinder.draw_in(travel_mm, air_fraction)
        self.charged = True
        self.slurry.filled_at_s = self.time_s
        self._segregate()

    def remove_plate(self) -> None:
        self.plate_fitted = False
        # The plate's load has been showing τ for as long as it was on.
        self.walls.show_tau(self.time_s, all_along=True)

    def cut(self) -> None:
        self.pipes.append(self.ring.cut())
        self.pace.interrupt()

    def clean_out(self) -> None:
        if self.charged:
            self.slurry.take_next_mix()
            self.washes += 1
        self.filtration.clear()
        self.filtration.blinded_mm = 0.0
        self.cylinder.slurry_mm = self.cylinder.void_mm = 0.0
        self.core_mm, self.plate_mm = 0.0, self.plate_home_mm
        self.plate_fitted = True
        self.charged = self.plugged = self.blown = False
