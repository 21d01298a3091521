"""The `[drives]` table of a machine file: how the valves answer, and who holds the pressure."""

from typing import Literal

from pydantic import Field

from models.schema import Table

# The controller's allowance for a move has room for a drive that is as quick as this.
QUICK_LAG_S, QUICK_SETTLE_S = 0.03, 0.1
_LAGS_TO_ARRIVE = 16  # in which an axis slows to its aim, even if its dead band is misstated


class Valve(Table):
    dead_band: float = Field(
        default=0.0, ge=0, le=0.4, description="Share of full signal that does nothing, each way"
    )
    offset: float = Field(
        default=0.0, ge=-0.2, le=0.2, description="Share of full signal that the valve adds to it"
    )


class AxisValve(Valve):
    full_mm_per_s: float = Field(
        default=0.0, ge=0, le=5000, description="Speed at full signal; 0 for the working speed"
    )


class PressureValve(Valve):
    full_mpa: float = Field(
        default=0.0, ge=0, le=200, description="Slurry pressure at full signal; 0 for the ceiling"
    )
    loop: Literal["own", "relief", "piston"] = Field(
        default="own",
        description='"own" if the valve has a loop. Or the PLC holds the pressure, by a '
        'proportional "relief" valve or by the speed of the "piston"',
    )
    reset_s: float = Field(default=1.0, ge=0.1, le=60, description="The PLC loop's integral time")
    gain_mm_per_s_mpa: float = Field(
        default=1.0, ge=0.01, le=100, description='With "piston": its speed for each MPa of error'
    )


class Drives(Table):
    lag_s: float = Field(
        default=QUICK_LAG_S,
        ge=0.01,
        le=0.3,
        description="From a change of speed demand until the sensor shows it, on the slowest axis",
    )
    ramp_s: float = Field(
        default=0.0, ge=0, le=1, description="Least time between rest and the working speed"
    )
    settle_s: float = Field(
        default=QUICK_SETTLE_S,
        ge=0.02,
        le=0.5,
        description="An axis has arrived after this long at its aim",
    )
    piston: AxisValve = AxisValve()
    core: AxisValve = AxisValve()
    plate: AxisValve = AxisValve()
    pressure: PressureValve = PressureValve()

    def late_s(self, sensor_delay_s: float = 0.0) -> float:
        """By how much each way of a move may outlast a quick drive's."""
        lag_s = max(self.lag_s + sensor_delay_s - QUICK_LAG_S, 0.0)
        return _LAGS_TO_ARRIVE * lag_s + self.ramp_s + max(self.settle_s - QUICK_SETTLE_S, 0.0)
