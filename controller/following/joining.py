"""Which batch is being followed, and what can be taken for granted of a ring whose making was not
seen, or not all of it."""

from dataclasses import replace

from controller.alarms.journal import Journal
from controller.cycle.production import Production
from controller.inputs import Opening
from controller.records import Checkpoint, Learned
from models.machine import Machine
from models.order import Order
from models.plc.interface import VENTED_MPA, Status
from models.process.estimation.memory import Memory

_BEGUN_MM = 1.0  # a plate that stands no further out has not been stepped
_GAP_S, _SAME_SHARE = 2.0, 0.1  # a longer gap is ridden out only if nothing seems to have changed


class Batches:
    """Opens the controller's books: as the log begins, after a clean-out, and after a gap."""

    def __init__(self, opening: Opening, journal: Journal) -> None:
        self._opening, self._journal = opening, journal
        self.line = opening.checkpoint.item if opening.checkpoint else 0
        self.learned: list[Learned] = []  # of the batches that have been cleaned out
        self.saw_first_cake = False  # or a run that did has vouched for this ring

    def first(self, status: Status) -> Production:
        opening = self._opening
        ring = opening.checkpoint if opening.owner else _ring_in_use(opening.machine, status)
        self.saw_first_cake = bool(opening.owner) or not ring
        return self._open(status, ring, opening.model)

    def after_clean_out(self, status: Status, learned: list[Learned]) -> Production:
        if learned:
            self.learned += learned
            recipes = [line.recipe for line in self._opening.order.lines][self.line :]
            others = (at for at, each in enumerate(recipes) if not each.is_same_mix(recipes[0]))
            self.line += next(others, 0)
        for code in ("timing_fallback", "wet_stroke", "friction_changed"):
            self._journal.alarms.clear(code)
        self.saw_first_cake = True
        return self._open(status, None)

    def after_gap(self, production: Production, status: Status, strokes: int) -> Production:
        """What was learned of the slurry still holds, but not how much cake stands."""
        trust = production.batch.cake.trust
        self.saw_first_cake &= trust.proven or not trust.estimator
        words = "The machine has moved unseen. The cake is now estimated afresh."
        self._journal.event("lost_track", words)
        seen, left = _ring_in_use(production.machine, status), production.checkpoint()
        if not (seen and left.front_mm):
            return self._open(status, seen)
        front_mm = seen.front_mm
        if seen.plate_off:
            front_mm = max(left.front_mm, (status.plate_mm or 0.0) * (not left.plate_off))
            front_mm += strokes * (status.stroke_travel_mm or 0.0)
        ring = replace(
            left,
            front_mm=front_mm,
            least_cake_mm=0.0,
            unfollowed_mm=0.0,
            plate_done=left.plate_done or seen.plate_done,
        )
        return self._open(status, ring, production.batch.cake.memory)

    def afresh(self, status: Status) -> Production:
        return self._open(status, _ring_in_use(self._opening.machine, status))

    def _open(
        self, status: Status, ring: Checkpoint | None, model: Memory | None = None
    ) -> Production:
        opening, ring = self._opening, ring and ring.for_order(None)
        order = Order(lines=(opening.order.lines[self.line],), timing=opening.order.timing)
        production = Production(opening.machine, order, self._journal, status, ring, None, model)
        if ring and not opening.owner and (estimator := production.batch.cake.model):
            estimator.cake_grew_unseen()
        return production


def is_cleaned_out(before: Status, status: Status) -> bool:
    refitted = status.plate_fitted and not before.plate_fitted
    return refitted or (before.charged and not status.charged)


def has_moved_unseen(
    before: Status, status: Status, elapsed_s: float, strokes: int, was_moving: bool
) -> bool:
    if elapsed_s <= _GAP_S:
        return strokes > 1
    was_mpa, is_mpa = before.pressure_mpa or 0.0, status.pressure_mpa or 0.0
    stepped = abs((status.plate_mm or 0.0) - (before.plate_mm or 0.0)) > 1
    changed = abs(is_mpa - was_mpa) > _SAME_SHARE * max(was_mpa, 2.0)
    return bool(strokes) or was_moving or stepped or changed


def _ring_in_use(machine: Machine, status: Status) -> Checkpoint | None:
    """None if the machine seems to be clean. A ring without its plate is taken to fill the head,
    and to hold the pressure that it is under."""
    pressure_mpa, plate_mm = status.pressure_mpa or 0.0, status.plate_mm or 0.0
    if status.plate_fitted and plate_mm < _BEGUN_MM and pressure_mpa < 2 * VENTED_MPA:
        return None
    front_mm = max(plate_mm, 1e-3) if status.plate_fitted else machine.head.friction_length_mm
    return Checkpoint(
        pipes_made=0,
        front_mm=front_mm,
        bands=(),
        plate_off=not status.plate_fitted,
        stroke_mm=0.0,
        stroke_count=status.stroke_count,
        cut_count=status.cut_count,
        holds_mpa=machine.pressure.safety_factor * max(pressure_mpa, 1.0),
        charge_age_s=0.0,
        belief=None,
        plate_done=not status.plate_fitted,
    )
