"""The retaining plate: whether the new ring follows its steps, and when stepping is over."""

from controller.alarms.catalogue import Trip
from controller.head.cake import Cake
from controller.head.friction import TAU_MAX, Friction
from controller.head.piston import Piston
from controller.head.uncut_pipe import UncutPipe
from controller.records import Checkpoint
from models.machine import Machine
from models.process.belief import Estimate

# In place of `TAU_MAX`, if the piston too shows something wrong, or no step has been taken yet.
_TAU_MAX_IF_SUSPICIOUS = 3.0
# After a step: a ring has stalled, and then can no longer slip as the pressure comes down.
_STALL_SEEN_S, _STALL_SURE_S = 0.8, 2.0
_FOLLOWED = 0.8  # share of a step that the piston must show, where no force can show the contact


class Plate:
    """Friction at rest can hold the ring back well before the plate has lost its load. That ends
    the stepping, and the piston tells how far the ring did go."""

    def __init__(
        self,
        machine: Machine,
        friction: Friction,
        piston: Piston,
        cake: Cake,
        pipe: UncutPipe,
        earlier: Checkpoint | None,
    ) -> None:
        self._friction, self._piston, self._cake, self._pipe = friction, piston, cake, pipe
        self._has_force = machine.measures("plate_force_n")
        self.done = earlier.plate_done if earlier else False  # it is to take no more steps
        # A step that the ring has yet to be seen to follow.
        self.unfollowed_mm = earlier.unfollowed_mm if earlier else 0.0

    def end_stepping(self) -> None:
        """A blocked feed unloads the plate just as friction does, only far sooner."""
        self.done = True
        self._piston.flow.ask_for_water()
        self._friction.plate_is_done(self._cake.estimate.sd)
        suspicious = self._friction.leapt and (self._cake.trouble or not self._pipe.front_mm)
        if self._friction.exceeds_recipe(_TAU_MAX_IF_SUSPICIOUS if suspicious else TAU_MAX):
            detail = "the plate lost its load far sooner than friction explains"
            raise Trip("feed_blocked", f"{detail}, or a sensor is wrong")

    def check_step(self, time_s: float, since_step_s: float, pressure_mpa: float) -> None:
        """Call while there is an `unfollowed_mm`."""
        if self._piston.may_be_freezing:
            return
        went, followed = (
            self._piston.advance(time_s, self.unfollowed_mm),
            self._friction.plate.loaded,
        )
        if not self._has_force:
            followed = went is None or went.value > _FOLLOWED * self.unfollowed_mm
        if self.done:
            if since_step_s > _STALL_SURE_S:
                self._book_stall(went)
        elif followed:
            self.unfollowed_mm = 0.0
            self._friction.plate.ring_slid()
        elif since_step_s > _STALL_SEEN_S:
            if not self._friction.may_stick(pressure_mpa):
                raise Trip("feed_blocked", "the pipe did not follow the plate")
            self.end_stepping()

    def _book_stall(self, went: Estimate | None) -> None:
        step_mm, self.unfollowed_mm = self.unfollowed_mm, 0.0
        if went is None:  # so it may have stopped anywhere in the step
            went = Estimate(step_mm / 2, step_mm / 3)
            self._pipe.length_uncertainty_mm += step_mm / 2
        self._pipe.front_mm -= step_mm - went.value
        self._cake.ring_stalled(went)
        self._friction.ring_stalled(max(went.value - 2 * went.sd, 0))
