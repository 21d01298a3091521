"""The extrusion cycle: what to do in each phase.

Each phase is a generator that the scan steps once. It ends by naming the trigger that leads on,
and `charts.PHASE_ROWS` says where. Any phase can be dropped between two scans and begun again.
"""

from collections.abc import Callable, Generator

from controller.alarms.catalogue import Trip
from controller.cycle.charts import PHASE_ROWS, Chart
from controller.cycle.commands import Commands, Work
from controller.cycle.hand_steps import HandSteps
from controller.cycle.homing import go_home
from controller.cycle.pressing import Pressing
from controller.cycle.production import Production
from controller.cycle.turns import Turns
from controller.head.batch import Batch
from controller.states import Phase
from models.plc.allowances import fill_allowance_s, move_allowance_s, way_s
from models.plc.interface import Code
from models.process.estimation.trace import Motion

PhaseWork = Generator[None, None, str]


class Cycle:
    def __init__(self, production: Production, commands: Commands) -> None:
        self._production, self._commands = production, commands
        self._machine = production.machine
        self._pressing = Pressing(production, commands)
        self.hand_steps = HandSteps(production, commands, self._pressing)
        self.turns = Turns(production)
        self._chart = Chart(PHASE_ROWS, Phase.NONE)
        self._phases: dict[Phase, Callable[[], PhaseWork]] = {
            Phase.NONE: self._take_stock,
            Phase.CLEAN_OUT: self._clean_out,
            Phase.FILL: self._fill,
            Phase.PLUG: self._plug,
            Phase.PRESSURISE: self._pressurise,
            Phase.ADVANCE_PLATE: self._advance_plate,
            Phase.REMOVE_PLATE: self._remove_plate,
            Phase.DWELL: self._dwell,
            Phase.STROKE: self._stroke,
            Phase.CUT: self._cut,
            Phase.REFILL: self._refill,
            Phase.VENT: self._end_batch,
        }
        self._next_stroke: Motion | None = None

    @property
    def phase(self) -> Phase:
        return self._chart.state

    @property
    def moving(self) -> bool:
        return self._batch.motion is not None

    @property
    def _batch(self) -> Batch:
        return self._production.batch

    def work(self) -> Work:
        """Makes the order, from wherever the cycle stands."""
        if self._chart.allows("vented"):
            self._chart.fire("vented")
        while True:
            self._chart.fire((yield from self._phases[self.phase]()))
            if self.phase == Phase.NONE:
                return
            if self.phase not in (Phase.DWELL, Phase.STROKE):
                self._production.progress.interrupt()
                self._production.save()

    def halted(self) -> None:
        """The PLC has been told to stop and vent."""
        self.hand_steps.prompt = None
        self._production.venting()

    def _take_stock(self) -> PhaseWork:
        yield
        production, status = self._production, self._production.status
        if production.progress.finished:
            return "batch made"
        holds_material = status.charged or not status.plate_fitted
        if not production.owns_head and (holds_material or production.hand_step):
            state = "is not empty" if holds_material else "was left with a hand step half done"
            production.journal.event("clean_out", f"The machine {state}, and is cleaned out first.")
            return "old material"
        if production.hand_step == "plug":
            return "filled"
        closed = production.owns_head and status.plugged and production.hand_step != "top_fill"
        return "sealed" if closed else "needs slurry"

    def _clean_out(self) -> PhaseWork:
        yield from self.hand_steps.have_done("clean_out")
        return "needs slurry"

    def _fill(self) -> PhaseWork:
        if not self._batch.pipe.front_mm:
            yield from go_home(self._production, self._commands)
        self._production.owns_head, age_s = True, 0.0
        if self._batch.recipe.fill == "top":
            # A person may have loaded it when they were first asked, and confirmed after a stop.
            if self._production.hand_step != "top_fill":
                self._batch.charge.age_s = 0.0
            yield from self.hand_steps.have_done("top_fill")
            age_s = self._batch.charge.age_s
        else:
            machine = self._machine
            within_s = fill_allowance_s(way_s(machine, "piston", machine.piston.travel_mm))
            yield from self._commands.do(Code.SUCK_FILL, within_s=within_s)
        self._batch.filled(age_s)
        return "filled"

    def _plug(self) -> PhaseWork:
        if not self._production.status.plugged:
            yield from self.hand_steps.have_done("plug")
        return "sealed"

    def _pressurise(self) -> PhaseWork:
        """The one way from a vented machine to a pressed one."""
        production, batch = self._production, self._batch
        if production.batch_made:  # the last cut ended just as a hold came
            return "batch made"
        if production.hand_step == "cut":
            return "at length"
        if production.hand_step == "remove_plate" and production.status.plate_fitted:
            return "ring holds"
        production.hand_step = None  # the PLC shows any other to have been finished
        if why := production.too_old:
            raise Trip("ring_too_old", why)
        if batch.charge.just_filled:
            batch.piston.check_drawn_back()
        if production.charge_spent:
            return "charge spent"
        batch.pressure_coming_on()
        if production.gauges_drains:
            yield from self._pressing.gauge_drains()
        # Once asked to, a person may have taken the plate off without the PLC knowing yet.
        plate_bears = production.status.plate_fitted and not batch.plate.done
        yield from self._pressing.go_to(
            production.target_mpa if plate_bears else self._pressing.held_mpa()
        )
        batch.pressure_settled()
        return "plate on" if production.status.plate_fitted else "plate off"

    def _advance_plate(self) -> PhaseWork:
        """The plate is stepped out as the cake grows, until friction alone holds the ring."""
        production, batch = self._production, self._batch
        step = production.next_plate_step()
        while not batch.plate.done:
            if batch.awaits_ring:
                yield
            elif batch.pressure.setpoint_mpa != production.target_mpa:
                production.wait = None
                yield from self._pressing.go_to(production.target_mpa)
            elif batch.holds_without_plate(step):
                # The first stroke's cake is grown under the full pressure, and adds to the ring.
                waits = batch.friction.wants_more_ring and not production.charge_spent
                if not waits or production.cake_is_ready(step):
                    batch.plate.end_stepping()
                else:
                    yield
            elif production.charge_spent:
                return "charge spent"
            elif self.turns.lets_go(step):
                production.plate_step_begins()
                yield from self._move(Code.STEP_PLATE, step)
                production.plate_stepped(step)
                step = production.next_plate_step()
            else:
                yield
        return "ring holds"

    def _remove_plate(self) -> PhaseWork:
        """The ring holds with no margin here, and waiting for one could take for ever. The margin
        comes from lowering the pressure; strokes then lengthen the ring and win it back."""
        batch = self._batch
        self._production.wait = None
        # A ring that has stalled could still slip after the plate, until the pressure is lowered.
        if batch.cake.trouble or not batch.plate.unfollowed_mm:
            yield from self._await_water()
        yield from self._pressing.unload_plate()
        yield from self._await_water()
        yield from self.hand_steps.have_done("remove_plate")
        return "plate off"

    def _await_water(self) -> Work:
        """A blocked feed unloads the plate just as friction does, and a change of pressure hides
        it for a while."""
        batch = self._batch
        while batch.pressure.setpoint_mpa and (batch.piston.awaits_water or batch.awaits_ring):
            yield

    def _dwell(self) -> PhaseWork:
        """The core stands still while the cake grows."""
        production, batch = self._production, self._batch
        production.progress.check_remakes(ring_is_sound=not batch.pipe.bands)
        if not batch.pressure.setpoint_mpa:
            return "vented"
        yield from self._pressing.follow_friction()
        if production.at_length:
            while batch.awaits_ring:
                yield
            return "at length"
        self._next_stroke = production.next_stroke()
        while not production.charge_spent:
            if self.turns.lets_go(self._next_stroke):
                return "cake ready"
            yield
        return "charge spent"

    def _stroke(self) -> PhaseWork:
        """The core slides back inside the ring, and comes forward with it."""
        yield from self._move(Code.STROKE, self._next_stroke or self._production.next_stroke())
        if self.moving:
            raise Trip("drive_stuck", "the PLC finished a stroke without counting it")
        self._production.read_friction()
        return "stroked"

    def _cut(self) -> PhaseWork:
        production, progress = self._production, self._production.progress
        production.wait = None
        made = progress.pipes_made
        yield from self.hand_steps.have_done("cut")
        if progress.pipes_made == made:
            raise Trip("step_overdue", "the PLC finished a cut without counting it")
        return "batch made" if production.batch_made else "more to make"

    def _refill(self) -> PhaseWork:
        yield from self._pressing.vent()
        self._batch.charge.spent()
        return "needs slurry"

    def _end_batch(self) -> PhaseWork:
        yield from self._pressing.vent()
        if self._production.progress.finished:
            return "order made"
        self._production.next_batch()
        self._pressing.derating_told = False
        return "old material"

    def _move(self, code: Code, motion: Motion) -> Work:
        self._batch.move_began(motion)
        ways = 2 if code == Code.STROKE else 1
        delay_s = motion.lead_s + self._machine.core.valve_delay_s
        delay_s += ways * self._machine.drives.late_s()
        within_s = move_allowance_s(delay_s + motion.travel_mm / motion.speed_mm_per_s)
        self._commands.send(code, motion.travel_mm)
        yield from self._commands.wait(within_s, moving=self._production.arrival.is_moving)
