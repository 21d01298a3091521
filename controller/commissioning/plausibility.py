"""Whether a series of status blocks could come from this machine, and if not, why not."""

import statistics
from collections.abc import Iterator, Sequence
from typing import Any

from controller.commissioning.findings import Finding, failed, warning
from controller.commissioning.sampling import Sample
from models.machine import Machine
from models.plc.blocks import unit_of
from models.plc.codec import Codec
from models.plc.interface import CLOCK_MODULUS, INTERFACE_VERSION, VENTED_MPA, Result, Status
from models.plc.ranges import working_ranges
from models.plc.register_map import RegisterMap
from models.plc.signal import Order

_MARGIN = 0.1  # of a reading's working range, at each end
# PLC milliseconds for each of ours. The band is wide because a simulator may be sped up.
_CREDIBLE_CLOCK_RATES = (0.2, 100.0)
_REAL_TIME_RATES = (0.5, 2.0)  # likewise, of a clock that surely is one
_NOISY = 5  # times the noise that the machine file states


def other_order(order: Order) -> Order:
    return "low_first" if order == "high_first" else "high_first"


class Reading:
    """One way to read the samples: by the machine's map, or by a variant of it."""

    def __init__(self, machine: Machine, plc: RegisterMap, samples: Sequence[Sample]) -> None:
        self.machine = machine
        self.plc = plc
        self.samples = samples
        codec = Codec(plc)
        self.statuses: list[Status] = [codec.decode_status(each.registers) for each in samples]
        self._ranges = working_ranges(machine)
        judged = {name: self._judge(name) for name, _ in plc.status.signals()}
        self.wrong: dict[str, Finding] = {name: each for name, each in judged.items() if each}

    @property
    def is_this_interface(self) -> bool:
        return not self.wrong.keys() & {"version", "clock_ms"}

    def findings(self) -> Iterator[Finding]:
        for name, finding in self.wrong.items():
            yield self._cure(name) or finding
        rate = self._clock_rate()
        slack = 0.2 + max(each.round_trip_s for each in self.samples) / self._span_s()
        if "clock_ms" not in self.wrong and abs(rate - 1) > slack:
            yield warning(
                "clock_rate",
                f"The PLC's clock runs at {rate:.2g} times real time.",
                "That is right only for a simulator with --speed.",
            )
        if not self.statuses[-1].owner:
            yield from self._noise()

    def _judge(self, name: str) -> Finding | None:
        last = self.statuses[-1]
        if name == "version" and last.version != INTERFACE_VERSION:
            return failed(
                "version",
                f"The PLC reports interface version {last.version}, and this program speaks "
                f"version {INTERFACE_VERSION}.",
                "Update the older of the two, or check that this is the extruder's PLC.",
            )
        if name == "clock_ms":
            return self._judge_clock()
        if name == "command_result" and last.command_result > max(Result):
            return failed(
                "implausible",
                f"command_result reads {last.command_result}, which is no result code.",
                "Check its address and byte order.",
            )
        return self._judge_reading(name) if name in self._ranges else None

    def _span_s(self) -> float:
        return self.samples[-1].at_s - self.samples[0].at_s

    def _clock_rate(self) -> float:
        ticks = (self.statuses[-1].clock_ms - self.statuses[0].clock_ms) % CLOCK_MODULUS
        return ticks / 1000 / self._span_s()

    def _judge_clock(self) -> Finding | None:
        rate = self._clock_rate()
        if rate == 0:
            return failed(
                "frozen_clock",
                f"The PLC's clock is frozen: clock_ms stays at {self.statuses[-1].clock_ms}.",
                "Check that the PLC is in RUN, and that no gateway is answering from a cache.",
            )
        if not _CREDIBLE_CLOCK_RATES[0] <= rate <= _CREDIBLE_CLOCK_RATES[1]:
            return failed(
                "wrong_scale",
                f"clock_ms counts {1000 * rate:.4g} a second, not 1000.",
                "Make it count milliseconds, and check its address and word order.",
            )
        return None

    def _judge_reading(self, name: str) -> Finding | None:
        values = [getattr(each, name) for each in self.statuses]
        if None in values:
            return failed(
                "dead_sensor", f"{name} reads as a dead sensor.", "Check the sensor and its wiring."
            )
        lowest, highest, why = self._expected(name)
        worst = max(values, key=lambda value: max(lowest - value, value - highest))
        if lowest <= worst <= highest:
            return None
        scale = getattr(self.plc.status, name).scale
        return failed(
            "wrong_scale",
            f"{name} reads {worst:.6g} {unit_of(name)}, but {why}: its scale looks wrong.",
            f"Compare scale = {scale:g}, and its offset and type, with the PLC's program.",
        )

    def _expected(self, name: str) -> tuple[float, float, str]:
        lowest, highest, *_ = self._ranges[name]
        margin = _MARGIN * (highest - lowest) + 6 * self._noise_stated(name)
        if name == "piston_mm" and all(each.piston_at_end for each in self.statuses):
            why = f"piston_at_end says that it is at {highest:g}"
            return highest - margin, highest + margin, why
        why = f"this machine gives {lowest:g} to {highest:g}"
        return lowest - margin, highest + margin, why

    def _noise_stated(self, name: str) -> float:
        key = self._ranges[name].step_key.removeprefix("sensors.")
        return float(getattr(self.machine.sensors, key))

    def _cure(self, name: str) -> Finding | None:
        """A change to this one signal that makes it plausible."""
        placed = next(each for each in self.plc.status_layout().signals if each.name == name)
        signal = placed.signal
        cures: list[tuple[str, str, dict[str, Any]]] = []
        if signal.type.startswith("uint"):
            what = "is a signed number, read as unsigned"
            cures.append(("wrong_type", what, {"type": signal.type[1:]}))
        if signal.words == 2:
            change = {"word_order": other_order(placed.word_order)}
            cures.append(("swapped_words", "has its two words swapped", change))
        if name not in self._ranges:  # any 16 bits that are swapped may fit a range by chance
            change = {"byte_order": other_order(placed.byte_order)}
            cures.append(("swapped_bytes", "has its bytes swapped", change))
        for code, what, change in cures:
            status = self.plc.status.model_copy(update={name: signal.model_copy(update=change)})
            cured = Reading(
                self.machine, self.plc.model_copy(update={"status": status}), self.samples
            )
            if name not in cured.wrong and cured._is_steady(name):
                ((key, value),) = change.items()
                message = f"{name} {what}: so corrected, it reads {cured._shown(name)}."
                return failed(code, message, f'Set {key} = "{value}" on that signal.')
        return None

    def _shown(self, name: str) -> str:
        return f"{getattr(self.statuses[-1], name):.6g} {unit_of(name)}".strip()

    def _spread(self, name: str) -> float:
        return statistics.stdev(float(getattr(each, name)) for each in self.statuses)

    def _is_steady(self, name: str) -> bool:
        """A wrong reading can land in range by chance, but then it jumps about."""
        if name == "clock_ms":
            return _REAL_TIME_RATES[0] < self._clock_rate() < _REAL_TIME_RATES[1]
        if name not in self._ranges or self.statuses[-1].owner:
            return True
        return self._spread(name) <= _NOISY * self._noise_stated(name)

    def _noise(self) -> Iterator[Finding]:
        for name, _ in self.plc.status.signals():
            if name in self._ranges and name not in self.wrong and not self._is_steady(name):
                yield self._cure(name) or warning(
                    "noisy",
                    f"{name} varies by {self._spread(name):.2g} {unit_of(name)} (one σ) at rest, "
                    f"and the machine file says {self._noise_stated(name):g}.",
                    f"Check its scale and wiring, or correct {self._ranges[name].step_key}.",
                )


def state_findings(status: Status) -> Iterator[Finding]:
    """What would keep a run from starting on a PLC that is read correctly."""
    if status.owner:
        yield failed(
            "other_owner",
            f"Another controller owns the PLC (owner {status.owner}).",
            "Stop it first. If none is running, the PLC's watchdog is not freeing the PLC.",
        )
    elif (status.pressure_mpa or 0) > VENTED_MPA:
        yield failed(
            "not_vented",
            f"pressure_mpa reads {status.pressure_mpa:.3g} MPa, but a PLC with no owner must vent.",
            "Look at a gauge before you open anything. If it shows 0, correct scale and offset.",
        )
    polarity = "If it is not, change `inverted` on"
    if status.estop_pressed:
        yield failed("estop", "The emergency stop is pressed.", f"{polarity} estop_pressed.")
    if not status.guard_closed:
        yield failed("guard", "The guard is open.", f"{polarity} guard_closed.")
    if latched := latched_faults(status):
        remedy = "Find out why. The exercise resets it, and so does a new run."
        yield warning("latched", f"Latched: {', '.join(latched)}.", remedy)


def latched_faults(status: Status) -> list[str]:
    names = ("fault_watchdog", "fault_estop", "fault_guard", "fault_overpressure")
    return [name for name in names if getattr(status, name)]
