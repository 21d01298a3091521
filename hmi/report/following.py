"""What a replay or a watch has found, as tables of plain text and as JSON."""

import shutil
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple, Self

from controller.following.advice import Advice, Timekeeping
from controller.following.follower import Follower
from controller.following.study import Study
from controller.inputs import Opening
from controller.recording.replay import Replayed
from controller.records import RunEnded
from hmi.report import account
from hmi.report.account import Section
from hmi.report.export import finite
from hmi.report.text import section_lines
from hmi.text.formatting import clock, duration, plural, wrap

_MOVES_MIN = 6  # the model is on trial through the first four
_FITTED_MIN = 0.8  # of the moves
_PACED = "Adaptive timing will go by a measured pace, and check the water of each stroke."


class Verdict(NamedTuple):
    fits: bool | None
    headline: str
    why: str


def verdict(study: Study, follower: Follower | None) -> Verdict:
    judged, fitted, unknown = study.judged, study.fitted, "This cannot tell whether the model fits."
    until = "" if study.fault_s is None else f" before the fault at {clock(study.fault_s)}"
    if study.set_aside_s is not None:
        why = f"It was set aside at {clock(study.set_aside_s)}: the piston does not follow a sharp"
        return Verdict(False, "The model does not fit.", f"{why} front. {_PACED}")
    if judged < _MOVES_MIN:
        why = f"It takes {_MOVES_MIN} moves with a piston reading, and there are {judged}{until}."
        return Verdict(None, unknown, why)
    if fitted < _FITTED_MIN * judged:
        why = f"It failed at {judged - fitted} of {judged} moves{until}. {_PACED}"
        return Verdict(False, "The model does not fit.", why)
    counted = f"It fitted at {'all' if fitted == judged else f'{fitted} of'} {judged} moves{until}"
    if follower and not follower.saw_first_cake:
        why = "as a wrong model can at a steady pace. Only the first cake tells: begin at the fill."
        return Verdict(None, unknown, f"{counted}, {why}")
    if study.strained:
        why = "but only just. A quicker log, or a longer first dwell, would tell."
        return Verdict(None, unknown, f"{counted}, {why}")
    if follower and not follower.sees_plate:
        counted += ". With the plate's position in the log, this test would be a sharper one"
    return Verdict(True, "The model fits.", f"{counted}.")


@dataclass(frozen=True)
class Findings:
    title: str
    opening: Opening
    report: RunEnded
    study: Study
    follower: Follower | None  # None if the controller itself ran again
    how: str = ""
    notes: Sequence[str] = ()
    exact: bool = False
    simulated: bool = False

    @classmethod
    def of_replay(cls, name: str, replayed: Replayed, notes: Sequence[str]) -> Self:
        header, exact = replayed.header, replayed.exact
        simulated = bool(header and header.source == "sim")
        if replayed.flaw:
            notes = [*notes, f"At {clock(replayed.report.duration_s)} {replayed.flaw}."]
        found = replayed.opening, replayed.report, replayed.study, replayed.follower
        title = f"Replay of {name}" + " (simulated)" * simulated
        return cls(title, *found, _how(replayed), notes, exact, simulated)

    @property
    def verdict(self) -> Verdict:
        return verdict(self.study, self.follower)

    def timekeeping(self) -> dict[str, Timekeeping | None]:
        advice = self.follower.advice if self.follower else Advice()
        kinds = (("strokes", True), ("plate_steps", False))
        return {name: advice.timekeeping(strokes) for name, strokes in kinds}

    def as_json(self) -> dict[str, Any]:
        whole, study, (fits, headline, why) = asdict(self.report), self.study, self.verdict
        for alarm in whole["alarms"]:
            del alarm["onset_unix_s"]
        keys = ("duration_s", "strokes", "steady_m_per_h", "link_hiccups", "learned", "alarms")
        fit = {"moves": study.judged, "fitted": study.fitted, "words": f"{headline} {why}"}
        result = {key: whole[key] for key in keys} | {
            "simulated": self.simulated,
            "exact": self.exact,
            "model_fits": fits,
            "fit": fit,
            "timing": {name: each and asdict(each) for name, each in self.timekeeping().items()},
            "notes": [*filter(None, [self.how]), *self.notes],
        }
        return dict(finite(result))

    def describe(self) -> str:
        _, headline, why = self.verdict
        first, *rest = self.sections()
        width = min(shutil.get_terminal_size((100, 24)).columns - 1, 100)
        lines = [wrap([self.title]), *filter(None, section_lines(first, width))]
        lines += ["", wrap([headline, f"  {why}"])]
        for section in rest:
            lines += section_lines(section, width)
        return "\n".join(lines)

    def sections(self) -> Iterator[Section]:
        opening, report = self.opening, self.report
        recipes = ", ".join(dict.fromkeys(line.recipe.name for line in opening.order.lines))
        rate = f", at {report.steady_m_per_h:.2f} m/h" if report.steady_m_per_h else ""
        steps = plural(self.study.moves.given - self.study.strokes, "plate step")
        rows = [
            ("Lasted", duration(report.duration_s)),
            ("Files", f"machine {opening.machine.name}, recipe {recipes}"),
            ("Moves", f"{steps} and {plural(report.strokes, 'stroke')}{rate}"),
        ]
        yield Section("", rows=rows, notes=[*filter(None, [self.how]), *self.notes])
        yield self._timing()
        title = "Alarms that the controller would have raised" if self.follower else "Alarms"
        yield account.alarms_of(report.alarms, title)
        misfitted = self.verdict.fits is False
        yield account.learned_of(report.learned, opening.order, opening.machine, misfitted)

    def _timing(self) -> Section:
        found = {name: each for name, each in self.timekeeping().items() if each}
        rows = [
            (
                name.replace("_", " ").capitalize(),
                *map(str, (each.early, each.on_time, each.late)),
                f"{each.period_s:.1f} s",
                f"{each.controllers_period_s:.1f} s",
            )
            for name, each in found.items()
        ]
        notes = []
        if any(each.early for each in found.values()):
            earliest = duration(max(each.earliest_s for each in found.values()))
            notes.append(
                f"The earliest move was {earliest} ahead of the advice, which keeps a margin. "
                "It may still have been sound: inspect the pipe. Early moves teach little, so a "
                "run that keeps to the advice may well be quicker than this."
            )
        header = ("", "Early", "On time", "Late", "Usual period", "The controller's")
        return Section("The moves, against the controller's advice", header, rows, notes)


def _how(replayed: Replayed) -> str:
    header = replayed.header
    if header is None:
        return ""
    if replayed.exact:
        return "Every estimate is exactly as it was in the run."
    if header.opening != replayed.opening:
        words = "These files are not those of the run, so the estimates differ."
    else:
        words = f"The estimates are not those that release {header.version} made in the run."
    if replayed.diverged_s is not None:
        words += (
            f" From {clock(replayed.diverged_s)} the controller would have acted otherwise: this is"
            " what it would have believed of the moves that were made."
        )
    return words
