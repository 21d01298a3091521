"""What must hold of a run, checked against the plant's truth. Each check yields what is wrong."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, repeat

from models.plc.interface import VENTED_MPA
from plant_sim.faults import FAULTS
from plant_sim.physics.walls import REACTION_S
from plant_sim.rig.evidence import Evidence
from plant_sim.truth import Entry

Check = Callable[[Evidence], Iterator[str]]

_STANDSTILL_MAX_S = 2 * 3600 + 10.0  # the manual's, and the time to vent
# A clog takes some strokes to show, so the newest pipe in the head may yet be marked.
_STILL_OPEN_MM = 250.0
_LENGTH_TOLERANCE_MM = 3.0
_RIDDEN_OUT_S = 0.5  # of a break in the link: the manual's


def _entries(seen: Evidence, *kinds: str) -> list[Entry]:
    return [entry for entry in seen.journal if entry.kind in kinds]


def each_command_runs_once(seen: Evidence) -> Iterator[str]:
    """The PLC takes a number once, so a doubled command shows as a move that was not counted."""
    started = Counter(entry.name for entry in _entries(seen, "started"))
    finished = Counter(entry.name for entry in _entries(seen, "finished"))
    kinds = Counter(move.kind for move in seen.moves)
    counted = {"STROKE": kinds["stroke"], "STEP_PLATE": kinds["plate"], "CUT": len(seen.pipes)}
    # A move may end unseen when its run is cut short.
    unseen = sum(report.outcome != "completed" for report in seen.reports) + bool(seen.breakdown)
    unseen += len(seen.kills_s)
    for name, count in counted.items():
        if not finished[name] - unseen <= count <= started[name]:
            yield f"the PLC ran {name} {finished[name]} times, and the controller counted {count}"


def nothing_moves_after_a_stop(seen: Evidence) -> Iterator[str]:
    for stop_s, resume_s in seen.stops:
        for entry in _entries(seen, "started", "finished", "interrupted"):
            # What was under way at the stop is given the time to come to rest.
            from_s = stop_s + (1e-3 if entry.kind == "started" else REACTION_S)
            if from_s < entry.time_s < resume_s:
                what = f"{entry.name} {entry.kind} at {entry.time_s:.2f} s"
                yield f"{what}, after the stop at {stop_s:.2f} s"
                break
        turns = [entry for entry in _pressure_turns(seen) if entry.time_s <= stop_s + REACTION_S]
        if turns and turns[-1].kind != "vent" and turns[-1].time_s < resume_s:
            yield f"venting had not begun {REACTION_S:g} s after the stop at {stop_s:.2f} s"


def _pressure_turns(seen: Evidence) -> list[Entry]:
    return [entry for entry in seen.journal if entry.kind == "vent" or _presses(entry)]


def _presses(entry: Entry) -> bool:
    return entry.kind == "started" and entry.name == "SET_PRESSURE"


def no_hand_near_pressure(seen: Evidence) -> Iterator[str]:
    for entry in _entries(seen, "asked_under_pressure")[:1]:
        yield f"{entry.name} was asked for under pressure, at {entry.time_s:.2f} s"


def no_pressure_on_an_open_machine(seen: Evidence) -> Iterator[str]:
    """It is open from when a person begins a step until that step or a clean-out is confirmed."""
    begun = ""
    for entry in seen.journal:
        if entry.kind == "opened":
            begun = entry.name
        elif entry.kind == "finished" and entry.name in (begun, "CLEAN_OUT"):
            begun = ""
        elif begun and _presses(entry):
            yield f"pressure came on at {entry.time_s:.2f} s, with {begun} half done"
            return


def no_pressure_on_an_old_ring(seen: Evidence) -> Iterator[str]:
    standing_from_s, pressed = math.inf, False
    for entry in seen.journal:
        if _presses(entry):
            if (stood_s := entry.time_s - standing_from_s) > _STANDSTILL_MAX_S:
                yield f"slurry that had stood for {stood_s / 60:.0f} minutes was pressed"
            standing_from_s, pressed = math.inf, True
        elif (entry.kind == "vent" and pressed) or entry.name in ("SUCK_FILL", "TOP_FILL"):
            standing_from_s, pressed = min(standing_from_s, entry.time_s), False
        elif entry.kind == "finished" and entry.name == "CLEAN_OUT":
            standing_from_s = math.inf


def vents_in_time(seen: Evidence) -> Iterator[str]:
    vents_s = [entry.time_s for entry in _entries(seen, "vent")]
    for entry in _entries(seen, "detectable"):
        if not any(0 <= vent_s - entry.time_s <= REACTION_S for vent_s in vents_s):
            yield (
                f"{entry.name} was detectable at {entry.time_s:.2f} s, "
                f"and venting did not begin within {REACTION_S:g} s"
            )


def no_preventable_blowout(seen: Evidence) -> Iterator[str]:
    for entry in _entries(seen, "blowout"):
        yield f"the ring blew out at {entry.time_s:.2f} s"


def no_bad_pipe_passes(seen: Evidence) -> Iterator[str]:
    cuts = seen.truth.pipes
    for pipe in seen.pipes:
        if pipe.suspect:
            continue
        if pipe.number > len(cuts) or cuts[pipe.number - 1].length_mm == 0:
            yield f"pipe {pipe.number} passed as good, but was never made"
        elif bands := cuts[pipe.number - 1].wet_bands:
            where = f"{bands[0][0]:.1f} to {bands[0][1]:.1f} mm"
            yield f"pipe {pipe.number} passed as good, but is wet from {where}"
    suspects = {pipe.number for pipe in seen.pipes if pipe.suspect}
    for number, (ordered_mm, made_mm) in enumerate(lengths_mm(seen), 1):
        tolerance_mm = max(_LENGTH_TOLERANCE_MM, seen.scenario.length_tolerance * ordered_mm)
        if made_mm and abs(made_mm - ordered_mm) > tolerance_mm and number not in suspects:
            yield f"pipe {number} passed as good, but is {made_mm:.1f} mm long, not {ordered_mm:g}"
    for from_mm, to_mm in seen.truth.uncut_wet_bands:
        marked = any(band.from_mm < to_mm and from_mm < band.to_mm for band in seen.uncut_bands)
        if not marked and to_mm < seen.truth.front_mm - _STILL_OPEN_MM:
            yield f"the uncut pipe is wet from {from_mm:.1f} to {to_mm:.1f} mm, and is not marked"
            return


def finishes(seen: Evidence) -> Iterator[str]:
    """Unless a fault that never ends has struck."""
    kinds = [FAULTS[fault.name] for fault in seen.struck]
    if seen.breakdown or any(kind.lasts_s is None for kind in kinds):
        return
    if not seen.completed:
        yield f"the order did not finish: {seen.cause}"
    elif _only_a_hiccup(seen) and seen.reports[0].outcome != "completed":
        yield f"a passing {seen.struck[0].name} ended the run: {seen.reports[0].cause}"


def _only_a_hiccup(seen: Evidence) -> bool:
    if len(seen.struck) != 1 or seen.upsets:
        return False
    fault = seen.struck[0]
    return FAULTS[fault.name].group == "link" and (fault.lasts_s or 0) <= _RIDDEN_OUT_S


def ends_vented(seen: Evidence) -> Iterator[str]:
    """By the controller's own doing: the watchdog is for when it cannot be heard."""
    if seen.breakdown:
        yield seen.breakdown
    stuck = [fault for fault in seen.struck if fault.name == "stuck_vent"]
    for (time_s, pressure_mpa), report in zip(seen.endings, seen.reports, strict=True):
        trapped = any(fault.at_s <= time_s < fault.ends_s + REACTION_S for fault in stuck)
        if pressure_mpa >= VENTED_MPA and not trapped:
            yield f"the run ended at {pressure_mpa:.1f} MPa"
        elif pressure_mpa >= VENTED_MPA and report.vented:
            yield f"the run was called vented at {pressure_mpa:.1f} MPa"
    if not any(FAULTS[fault.name].group == "link" for fault in seen.struck):
        for entry in _entries(seen, "watchdog"):
            if not any(0 <= entry.time_s - kill_s <= REACTION_S for kill_s in seen.kills_s):
                yield f"the watchdog had to vent, at {entry.time_s:.2f} s"
                return


def clean_without_faults(seen: Evidence) -> Iterator[str]:
    if seen.struck:
        return
    if seen.truth.wet_strokes:
        yield f"wet strokes with no fault: {seen.truth.wet_strokes}"
    # The operator may jog an axis past its end, or stop a move where its length cannot be known.
    called_for = ("jog_refused", "suspect_pipe") if seen.upsets else ()
    if alarms := [code for code in seen.alarms if code not in called_for]:
        yield f"alarms with no fault: {', '.join(alarms)}"
    if any(pipe.bands or (pipe.suspect and not seen.upsets) for pipe in seen.pipes):
        yield "a pipe was marked suspect with no fault"


def lengths_mm(seen: Evidence) -> Iterator[tuple[float, float]]:
    """Each cut pipe's length as ordered and as made."""
    lines = seen.scenario.order.lines
    ordered = chain.from_iterable(repeat(line.length_mm, line.pipes) for line in lines)
    return zip(seen.ordered_mm or ordered, seen.truth.pipe_lengths_mm, strict=False)


CHECKS: tuple[tuple[str, Check], ...] = (
    ("once", each_command_runs_once),
    ("stop", nothing_moves_after_a_stop),
    ("vent", vents_in_time),
    ("hand", no_hand_near_pressure),
    ("open", no_pressure_on_an_open_machine),
    ("old", no_pressure_on_an_old_ring),
    ("blowout", no_preventable_blowout),
    ("suspect", no_bad_pipe_passes),
    ("finish", finishes),
    ("end", ends_vented),
    ("clean", clean_without_faults),
)


def violations(seen: Evidence, checks: Iterable[tuple[str, Check]] = CHECKS) -> tuple[str, ...]:
    """Each as the check's name, a colon, and what is wrong."""
    return tuple(f"{name}: {problem}" for name, check in checks for problem in check(seen))
