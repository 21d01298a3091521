"""Works a plant by hand, through its PLC interface, as a technician at a test bench would."""

from models import builtin
from models.plc.interface import Code, Command, Result
from plant_sim.parameters import Parameters
from plant_sim.plant import Plant


class Bench:
    def __init__(self, recipe="110196", machine=None, scan_s=0.05, step_s=0.05, faults=(), **keys):
        self.recipe = builtin.recipe(recipe)
        self.machine = machine or builtin.machine()
        self.plant = Plant(
            self.machine, [self.recipe], Parameters(**keys), 1, faults, step_s=step_s
        )
        self.extruder = self.plant.extruder
        self.scan_s = scan_s
        self.command = Command(owner=7)
        self.send(Code.CLAIM)

    @property
    def status(self):
        return self.plant.read()

    @property
    def truth(self):
        return self.plant.truth()

    def send(self, code, value=0.0, rate=0.0):
        self.command = Command(
            7, self.command.heartbeat, self.command.number + 1, code, value, rate
        )
        self.plant.write(self.command)
        return self.status.command_result

    def wait(self, seconds):
        end_s = self.plant.time_s + seconds
        while self.plant.time_s < end_s - 1e-6:
            self.plant.advance_to(min(self.plant.time_s + self.scan_s, end_s))
            self.command.heartbeat = (self.command.heartbeat + 1) % 65536
            self.plant.write(self.command)

    def do(self, code, value=0.0, rate=0.0):
        self.send(code, value, rate)
        while self.plant.plc.result == Result.RUNNING:
            self.wait(0.5)
        assert self.status.command_result == Result.DONE, Result(self.status.command_result).name

    def fill(self, code=Code.SUCK_FILL):
        self.do(code)
        self.do(Code.PLUG)
        return self

    def press(self, pressure_mpa, rate=5.0):
        self.do(Code.SET_PRESSURE, pressure_mpa, rate)
        self.wait(abs(pressure_mpa - self.extruder.pump.setpoint_mpa) / rate + 3)
        return self

    def grow(self, cake_mm):
        while self.extruder.ring.cake_mm < cake_mm:
            self.wait(self.scan_s)

    def start_up(self, pressure_mpa=5.0):
        """Leaves the plate off, and the pressure at four fifths of what the ring holds."""
        self.fill().press(pressure_mpa)
        while self.extruder.forces_n(0)[1] > 0:
            self.grow(11)
            self.do(Code.STEP_PLATE, 10)
        self.press(0.8 * pressure_mpa)
        self.do(Code.REMOVE_PLATE)
        return self

    def stroke(self, times=1, stroke_mm=11.0):
        for _ in range(times):
            self.grow(stroke_mm + 0.5)
            self.do(Code.STROKE, stroke_mm)
        return self

    def keep_time(self, period_s, times, stroke_mm=11.0):
        """Strokes by the clock, as the thesis did."""
        for _ in range(times):
            assert self.send(Code.STROKE, stroke_mm) == Result.RUNNING
            self.wait(period_s)
        return self

    def ramp_test(self):
        """I6's test: 10 MPa in 120 s. Gives the settlement's slope in mm/s."""
        self.fill().do(Code.SET_PRESSURE, 10, 10 / 120)
        self.wait(120)
        return self.extruder.water_mm / 120


def consolidating(recipe="110196", build="ideal", step_s=0.05, **keys):
    """The nominal plant of that physics."""
    plant = Parameters.nominal(keys, build, "consolidating").as_dict()
    return Bench(recipe, scan_s=step_s, step_s=step_s, **plant)
