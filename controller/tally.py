"""What an order still owes, worked out from its pipes and their verdicts.

A run, the queue and the history all count through this.
"""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Self

from controller.records import Checkpoint, Flagged, Item, Pipe, Verdict, items_of
from models.order import Order

_UNNUMBERED = 0


@dataclass(frozen=True, slots=True)
class Tally:
    """A pipe that is not flagged is good."""

    items: tuple[Item, ...]
    flagged: tuple[Flagged, ...] = ()

    @classmethod
    def of(cls, order: Order, checkpoint: Checkpoint | None) -> Self:
        """An older release kept only the number of bad pipes."""
        items, flagged = items_of(order, checkpoint), checkpoint.flagged if checkpoint else ()
        bad = Counter(each.item for each in flagged if not each.good)
        for index, item in enumerate(items):
            flagged += (Flagged(_UNNUMBERED, index, True),) * (item.made - item.good - bad[index])
        return cls(items, flagged)

    def into(self, checkpoint: Checkpoint) -> Checkpoint:
        made = sum(item.made for item in self.items)
        return replace(checkpoint, items=self.items, flagged=self.flagged, pipes_made=made)

    def is_good(self, number: int) -> bool:
        return next((each.good for each in self.flagged if each.number == number), True)

    def changed(self, index: int, item: Item) -> Self:
        return replace(self, items=(*self.items[:index], item, *self.items[index + 1 :]))

    def cut(self, pipe: Pipe) -> Self:
        item = self.items[pipe.line]
        more = self.changed(pipe.line, replace(item, made=item.made + 1, good=item.good + 1))
        return more.doubted(pipe.number, pipe.line) if pipe.suspect else more

    def doubted(self, number: int, item: int) -> Self:
        known = next((each for each in self.flagged if each.number == number != _UNNUMBERED), None)
        return self._with(known, Flagged(number, item, True, known.verdict if known else None))

    def inspected(self, pipe: Pipe, verdict: Verdict) -> Self:
        """A later verdict replaces an earlier one."""
        known = next((each for each in self.flagged if each.number == pipe.number), None)
        if (
            not known
            and pipe.suspect
            and (old := Flagged(_UNNUMBERED, pipe.line, True)) in self.flagged
        ):
            known = old
        suspect = pipe.suspect or bool(known and known.suspect)
        return self._with(known, Flagged(pipe.number, pipe.line, suspect, verdict))

    def _with(self, old: Flagged | None, new: Flagged) -> Self:
        flagged, item = [*self.flagged, new], self.items[new.item]
        if old:
            flagged.remove(old)
        bad = sum(not each.good for each in flagged if each.item == new.item)
        counted = self.changed(new.item, replace(item, good=max(item.made - bad, 0)))
        return replace(counted, flagged=tuple(flagged))


def with_verdict(order: Order, checkpoint: Checkpoint, pipe: Pipe, verdict: Verdict) -> Checkpoint:
    """Unchanged, unless the pipe was made for this order."""
    if not pipe.order_key or pipe.order_key != checkpoint.order_key:
        return checkpoint
    return Tally.of(order, checkpoint).inspected(pipe, verdict).into(checkpoint)
