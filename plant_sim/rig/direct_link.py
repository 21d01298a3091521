"""A link that hands the blocks straight to the plant, with no frames, for speed."""

import asyncio
import math
from collections.abc import Callable

from controller.link import LinkError
from models.plc.codec import Codec
from models.plc.interface import Command, Status
from models.plc.register_map import RegisterMap
from plant_sim.link_faults import Fate
from plant_sim.plant import Plant

TIMEOUT_S = 0.25


class DirectLink:
    scan_s = 0.05

    def __init__(self, plant: Plant, clock: Callable[[], float]) -> None:
        self._plant = plant
        self._clock = clock
        plc = plant.machine.plc
        self._codec = Codec(plc) if _rounds(plc) else None

    async def read(self) -> Status:
        plant, now_s = self._plant, self._clock()
        fate = plant.link_faults.fate(now_s, now_s)
        if fate is not Fate.ANSWERED:
            await _fail(fate)
        plant.advance_to(now_s)
        status = plant.read()
        if codec := self._codec:
            return codec.decode_status(codec.encode_status(status))
        if status.piston_mm is not None and math.isnan(status.piston_mm):
            status.piston_mm = None  # as decoding the registers would
        return status

    async def write(self, command: Command) -> None:
        plant, now_s = self._plant, self._clock()
        fate = plant.link_faults.fate(now_s, now_s, command)
        if fate is Fate.ANSWERED or fate.is_carried_out:
            if now_s > plant.time_s + 1e-6:
                plant.advance_to(now_s)
            if codec := self._codec:
                command = codec.decode_command(codec.encode_command(command))
            plant.write(command)
        if fate is not Fate.ANSWERED:
            await _fail(fate)

    def close(self) -> None:
        """There is no connection."""


def _rounds(plc: RegisterMap) -> bool:
    """Whether a value is stored otherwise than by default, which is finer than any sensor."""
    usual = RegisterMap()
    return any(
        not (other := getattr(default, name)) or (own.type, own.scale) != (other.type, other.scale)
        for block, default in ((plc.status, usual.status), (plc.command, usual.command))
        for name, own in block.signals()
    )


async def _fail(fate: Fate) -> None:
    if fate.times_out:
        await asyncio.sleep(TIMEOUT_S)
        raise LinkError(f"no reply within {TIMEOUT_S} s")
    raise LinkError("the connection closed" if fate is Fate.CUT_OFF else "the PLC is not there")
