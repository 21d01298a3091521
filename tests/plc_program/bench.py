"""A test bench that takes either PLC, and sees it only as a controller does: by its registers."""

from dataclasses import replace

from models.plc.codec import Codec
from models.plc.interface import CLOCK_MODULUS, DONE_BY_HAND, Code, Command, Result
from plant_sim.parameters import Parameters
from plant_sim.plant import Plant
from tests.controller.short import MACHINE, RECIPE
from tests.plant_sim.bench import Bench
from tests.plc_program.cabinet import commissioned
from tests.plc_program.wiring import CYCLE_S, BlockPlant

PLANTS = {"simulated": Plant, "structured_text": BlockPlant}
_KINDS = PLANTS | {"project": commissioned}


def near_the_wrap(plant, clock_in_ms):
    """As after years of work: each count is at its last value, and the clock nearly so."""
    if isinstance(plant, BlockPlant):
        plant.block.update({f"kept.{name}_count": 65535 for name in ("boot", "stroke", "cut")})
        plant.block["clock_ms"] = CLOCK_MODULUS - clock_in_ms
    else:
        plant.plc.boot_count = plant.plc.strokes = 65535
        plant.extruder.pipes += [None] * 65535
        plant.plc._booted_s = plant.time_s + clock_in_ms / 1000


class PlcBench(Bench):
    def __init__(self, kind, machine=MACHINE, claim=True, flaws=None, **options):
        self.machine, self.scan_s = machine, 0.05
        parameters = Parameters(alpha=4, **flaws or {})
        self.plant = _KINDS[kind](machine, [RECIPE], parameters, 1, **options)
        self.extruder = self.plant.extruder
        self.command = Command(owner=7)
        self._codec = Codec(machine.plc)
        self._cycle_s = options.get("cycle_s", CYCLE_S)
        if claim:
            self.do(Code.CLAIM)

    @property
    def status(self):
        return self._codec.decode_status(self._codec.encode_status(self.plant.read()))

    def idle(self, seconds):
        """With nothing written."""
        self.plant.advance_to(self.plant.time_s + seconds)
        return self.status

    def put(self, command):
        """Gives the status after the cycle that saw the block."""
        self.plant.write(replace(command))
        return self.idle(self._cycle_s)

    def send(self, code, value=0.0, rate=0.0):
        heartbeat, number = self.command.heartbeat + 1, self.command.number + 1
        self.command = Command(7, heartbeat % 65536, number % 65536, code, value, rate)
        return self.put(self.command).command_result

    def until(self, condition, within_s=60):
        """Gives the status of the first cycle in which it holds."""
        for _ in range(round(within_s / self._cycle_s)):
            if condition(status := self.status):
                return status
            self.wait(self._cycle_s)
        raise AssertionError(f"not within {within_s} s: {self.status}")

    def finish(self):
        return self.until(lambda status: status.command_result != Result.RUNNING)

    def do(self, code, value=0.0, rate=0.0):
        self.send(code, value, rate)
        status = self.finish()
        assert Result(status.command_result) == Result.DONE
        return status

    def by_hand(self, *codes):
        for code in codes:
            self.do(code, DONE_BY_HAND)
        return self

    def charged(self):
        self.do(Code.SUCK_FILL)
        return self.by_hand(Code.PLUG)

    def stroking(self):
        """With a ring, and cake for the longest stroke, at 2 MPa."""
        self.charged().press(2.5)
        for _ in range(6):
            self.grow(11)
            self.do(Code.STEP_PLATE, 10)
        self.press(2).by_hand(Code.REMOVE_PLATE).grow(21)
        return self
