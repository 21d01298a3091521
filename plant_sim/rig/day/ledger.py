"""What was asked for in a day, beside what the plant cut and what the history holds."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from controller.history.pipes import ListedPipe
from controller.records import Pipe
from models.order import Order
from plant_sim.rig.day.process import COMMIT_S
from plant_sim.rig.evidence import Evidence

_NEWS_TAKES_S = 2 * COMMIT_S  # for a verdict to reach the controller


@dataclass(frozen=True, slots=True)
class Cut:
    pipe: Pipe  # as it was first reported
    place: int  # among the plant's cuts, from 1
    time_s: float
    ring: int  # the plant's count of clean-outs


@dataclass(slots=True)
class Ledger:
    orders: dict[str, Order] = field(default_factory=dict)  # by lot; as changed since
    given_up: set[str] = field(default_factory=set)  # by the operator
    cuts: dict[str, Cut] = field(default_factory=dict)  # by serial
    spoiled_s: dict[str, float] = field(default_factory=dict)  # when each was failed or recalled
    listed: list[ListedPipe] = field(default_factory=list)  # by the history, at the day's end

    def into(self, seen: Evidence) -> None:
        """The pipes as the history has them, numbered as the plant cut them."""
        seen.pipes, seen.ordered_mm = [], [each.length_mm for each in seen.truth.pipes]
        for row in self.listed:
            cut = self.cuts[row.serial]
            seen.pipes.append(replace(cut.pipe, number=cut.place, suspect=row.suspect))
            line = self.orders[row.lot or ""].lines[cut.pipe.line]
            seen.ordered_mm[cut.place - 1] = line.length_mm

    def each_pipe_is_listed_once(self, seen: Evidence) -> Iterator[str]:
        for serial, count in Counter(row.serial for row in self.listed).items():
            if count > 1:
                yield f"{count} pipes have the serial {serial}"
        places = Counter(self.cuts[row.serial].place for row in self.listed)
        for place in range(1, len(seen.truth.pipes) + 1):
            if places[place] != 1:
                yield f"the plant's pipe {place} is in the history {places[place]} times"

    def each_order_has_its_pipes(self, seen: Evidence) -> Iterator[str]:
        """Bad news of a pipe that comes after an order's last cut is why it is short."""
        for lot, order in self.orders.items():
            rows = [row for row in self.listed if row.lot == lot]
            over_s = max((self.cuts[row.serial].time_s for row in rows), default=0) - _NEWS_TAKES_S
            for index, line in enumerate(order.lines):
                made = [row for row in rows if self.cuts[row.serial].pipe.line == index]
                bad = [row for row in made if not row.good and order.remake]
                too_late = sum(self.spoiled_s.get(row.serial, -1) >= max(over_s, 0) for row in bad)
                ever_bad = sum(row.suspect or row.serial in self.spoiled_s for row in made)
                short = len(made) - len(bad) + too_late < line.pipes and lot not in self.given_up
                if short or len(made) > line.pipes + ever_bad * order.remake:
                    counts = f"{len(made)} pipes, of which {len(bad)} do not count"
                    yield f"item {index + 1} of {lot} asked for {line.pipes}, and has {counts}"
