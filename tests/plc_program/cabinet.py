"""The printed project in its cabinet, wired by the wiring list and by nothing else.

Every reading passes through a card's counts, and every output reaches its valve a cycle late. Its
memory is not retained, and it starts with none.
"""

from models.plc.program.openplc import project_text
from models.plc.program.wiring import wires
from tests.plc_program.runtime import Project
from tests.plc_program.wiring import BlockPlant

_CARDS = {"INT": (-0x8000, 0x7FFF), "UINT": (0, 0xFFFF), "DINT": (-(2**31), 2**31 - 1)}


class Terminals(dict):
    """What the machine's side sees of the outputs, and gives to the inputs, by their names."""

    def __init__(self, machine):
        self._wires = wires(machine)
        super().__init__({wire.name: 0 for wire in self._wires})

    def give(self, project):
        for wire in self._wires:
            value = self[wire.name]
            if wire.kind == "switch":
                project[wire.at] = bool(value) != wire.inverted
            elif wire.kind == "sensor":
                (low, high), (first, last) = wire.span, wire.counts
                count = (
                    0 if value is None else first + (value - low) / (high - low) * (last - first)
                )
                count = round(min(max(count, _CARDS[wire.type][0]), _CARDS[wire.type][1]))
                words = divmod(count % 2**32, 2**16) if wire.type == "DINT" else [count]
                for address, word in zip(wire.addresses, words, strict=True):
                    project[address] = word

    def take(self, project):
        for wire in self._wires:
            if wire.kind == "coil":
                self[wire.name] = project[wire.at]
            elif wire.kind == "valve":
                (low, high), (first, last) = wire.span, wire.counts
                self[wire.name] = low + (project[wire.at] - first) / (last - first) * (high - low)


def _holding(layout):
    """As OpenPLC's Modbus server finds them."""
    return [f"%QW{n}" if n < 1024 else f"%MW{n - 1024}" for n in range(layout.start, layout.end)]


class ProjectPlant(BlockPlant):
    def __init__(self, machine, *arguments, **keywords):
        self.terminals, self.broken = Terminals(machine), set()
        self._status_at = _holding(machine.plc.status_layout())
        self._command_at = _holding(machine.plc.command_layout())
        super().__init__(machine, *arguments, cycle_s=machine.io.cycle_ms / 1000, **keywords)

    def power_up(self, kept):
        self.project, self._boots = Project(project_text(self.machine)), self.plc.boot_count
        self._cycle()

    def _restart(self):
        self.power_up({})

    def _status_words(self):
        return [self.project[address] for address in self._status_at]

    def _put(self, words):
        for address, word in zip(self._command_at, words, strict=True):
            self.project[address] = word

    def _scan(self, readings, switches):
        terminals = self.terminals
        terminals.update(readings | switches | dict.fromkeys(self.broken))
        terminals.give(self.project)
        terminals.take(self.project)
        self.project.scan()
        free = terminals["piston_release"]
        pressure_mpa = terminals.get("pressure_valve_mpa", 0.0) * free
        self.plc.obey(terminals, pressure_mpa, free and terminals["piston_enable"])


def commissioned(*arguments, **keywords):
    """Its `clean_out_done` has been pressed, as the manual says to after the first start."""
    plant = ProjectPlant(*arguments, **keywords)
    for pressed in (False, False, True, False):
        plant.terminals["clean_out_done"] = pressed
        plant._cycle()
    return plant
