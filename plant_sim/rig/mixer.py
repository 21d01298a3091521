"""Has the mix of the item in hand ready for the next clean machine."""

from controller.snapshot import Snapshot
from models.order import Order
from models.recipe import Recipe
from plant_sim.plant import Plant


class Mixer:
    def __init__(self) -> None:
        self._stocked: Recipe | None = None

    def follow(self, plant: Plant, order: Order | None, snapshot: Snapshot) -> None:
        if snapshot.recipe and order:
            recipe = order.lines[snapshot.item].recipe
            if recipe is not self._stocked:
                self._stocked = recipe
                plant.stock([recipe])
