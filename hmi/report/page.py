"""A run as one HTML page that needs nothing else: no script, no font, no network."""

import html
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from controller.history import History, StoredRun
from controller.history.filters import Filter
from controller.history.pipes import ListedPipe, list_pipes
from controller.records import Pipe, Verdict, is_good
from hmi.report import account, comparison
from hmi.report.plots import trends
from hmi.text.formatting import printable
from hmi.text.pipes import PROFILE_HEADER, PROFILE_MEANS, profile

_PIPES = 40
_ROWS = 300
_BARS = (
    "A red bar failed its inspection, and a dark one passed. On any other, red marks the places"
    " that the controller doubts."
)
_FIGURE = re.compile(r"([\d. ×±-]|to)+(mm|MPa)?")
_POLICY = "default-src 'none'; style-src 'unsafe-inline'"


def render(history: History, run_id: int) -> str:
    run = history.run(run_id)
    summary = run.summary
    title = f"Run {summary.id}: {account.outcome(summary)}"
    listed = list_pipes(history, Filter(run=run_id))
    body = [
        f"<h1>{title}</h1>",
        f'<p class="simulated">{account.SIMULATED}</p>' if summary.simulated else "",
        *(f'<p class="warning">{text(warning)}</p>' for warning in account.warnings(run, listed)),
        section(account.overview(run, listed)),
        section(account.order(run)),
        _pipes(run, listed),
        section(_along_the_pipes(run, listed), folded=True),
        section(account.alarms(run)),
        "<h2>Trends</h2>",
        _trends(history, run),
        section(account.speed(run)),
        section(account.learned(run)),
        section(account.strength(run)),
        section(account.actions(run, _ROWS)),
        section(account.truth(run)),
        section(account.events(run, _ROWS), folded=True),
        section(_as_used(run), folded=True),
    ]
    return page(title + " (simulated)" * summary.simulated, body)


def render_pair(history: History, first_id: int, second_id: int) -> str:
    """Two runs side by side."""
    runs = history.run(first_id), history.run(second_id)
    names = [f"Run {run.summary.id}" + " (simulated)" * run.summary.simulated for run in runs]
    listed = {each: list_pipes(history, Filter(run=each)) for each in (first_id, second_id)}
    title = " beside ".join(names)
    columns = (
        f"<div><h3>{name}</h3>{_trends(history, run, runs)}</div>"
        for name, run in zip(names, runs, strict=True)
    )
    body = [
        f"<h1>{title}</h1>",
        *(
            f'<p class="warning">Run {run.summary.id}. {text(warning)}</p>'
            for run in runs
            for warning in account.warnings(run, listed[run.summary.id])
        ),
        '<div class="compared">',
        *map(section, comparison.sections(runs, listed, names)),
        "</div>",
        f'<h2>Trends, on the same scale of time</h2><div class="pair">{"".join(columns)}</div>',
    ]
    return page(title, body)


def _trends(history: History, run: StoredRun, beside: Sequence[StoredRun] = ()) -> str:
    longest_s = max((each.summary.duration_s for each in beside), default=None)
    if picture := trends(run, history.samples(run.summary.id), longest_s):
        return (
            f'<figure role="img" aria-label="Pressure, cake, piston and forces">{picture}</figure>'
        )
    return notes(["No samples are stored for this run."])


def page(title: str, body: Iterable[str]) -> str:
    style = Path(__file__).with_name("page.css").read_text(encoding="utf-8")
    return (
        '<!DOCTYPE html>\n<html lang="en-GB">\n<head>\n<meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{title}</title>\n"
        f"<style>\n{style}</style>\n</head>\n<body>\n"
        + "\n".join(filter(None, body))
        + "\n</body>\n</html>\n"
    )


def _as_used(run: StoredRun) -> account.Section:
    def words(value: object) -> str:
        if isinstance(value, dict):
            return ", ".join(f"{key} = {words(each)}" for key, each in value.items())
        return "; ".join(map(words, value)) if isinstance(value, tuple) else str(value)

    recipes = dict.fromkeys(line.recipe for line in run.order.lines)
    rows = [(f"Recipe {r.name}", words(r.model_dump(exclude_none=True))) for r in recipes]
    machine = run.machine.model_dump(exclude={"format", "name", "plc"})
    rows += [(f"Machine: {part}", words(values)) for part, values in machine.items()]
    return account.Section("Recipes and machine as used", rows=rows)


def _pipes(run: StoredRun, listed: Sequence[ListedPipe]) -> str:
    chosen, facts = account.chosen_pipes(run, listed, _PIPES), account.pipes(run, listed, _PIPES)
    longest_mm = max([1.0, *(pipe.length_mm for pipe in chosen)])
    verdicts = {each.number: each.verdict for each in listed}
    rows = [
        ("<tr>" if is_good(pipe.suspect, verdicts.get(pipe.number)) else '<tr class="suspect">')
        + _cells("td", row)
        + f'<td class="drawing">{_drawing(pipe, verdicts.get(pipe.number), longest_mm)}</td></tr>'
        for pipe, row in zip(chosen, facts.rows, strict=True)
    ]
    said = [*facts.notes, _BARS] if rows else facts.notes
    table = _table((*facts.header, "Leading end first"), rows)
    return f'<h2>Pipes</h2><div class="pipes">{table}</div>{notes(said)}'


def _along_the_pipes(run: StoredRun, listed: Sequence[ListedPipe]) -> account.Section:
    rows = [
        ("" if index else pipe.serial, *row)
        for pipe in account.chosen_pipes(run, listed, _PIPES)
        for index, row in enumerate(profile(pipe))
    ]
    title = "Pressure, margin and water along each pipe"
    return account.Section(title, ("Serial", *PROFILE_HEADER), rows, PROFILE_MEANS if rows else ())


def _drawing(pipe: Pipe, verdict: Verdict | None, longest_mm: float) -> str:
    def share(mm: float, of_mm: float) -> str:
        return f"{min(max(mm / max(of_mm, 1), 0), 1):.1%}"

    bands = "".join(
        f'<i style="left:{share(band.from_mm, pipe.length_mm)};'
        f'width:{share(band.to_mm - band.from_mm, pipe.length_mm)}"></i>'
        for band in (() if verdict else pipe.bands)
    )
    # A wrong length has no place: it is the whole pipe's.
    kind = verdict or ("doubted" if pipe.suspect and not pipe.bands else "")
    width = share(pipe.length_mm, longest_mm)
    return f'<div class="{f"pipe {kind}".strip()}" style="width:{width}">{bands}</div>'


def section(part: account.Section, folded: bool = False) -> str:
    rows = [f"<tr>{_cells('td', row)}</tr>" for row in part.rows]
    content = _table(part.header, rows) + notes(part.notes)
    if not content or not part.title:
        return content
    if folded:
        return f"<details><summary>{text(part.title)}</summary>{content}</details>"
    return f"<h2>{text(part.title)}</h2>{content}"


def _table(header: Sequence[str], rows: Sequence[str]) -> str:
    if not rows:
        return ""
    head = f"<thead><tr>{_cells('th', header)}</tr></thead>" if header else ""
    kind = "" if header else ' class="facts"'
    return f'<div class="scroll"><table{kind}>{head}<tbody>{"".join(rows)}</tbody></table></div>'


def _cells(tag: str, cells: Iterable[str]) -> str:
    """A figure and its unit are kept on one line."""
    whole = (cell.replace(" ", "\u00a0") if _FIGURE.fullmatch(cell) else cell for cell in cells)
    return "".join(f"<{tag}>{text(cell)}</{tag}>" for cell in whole)


def notes(said: Iterable[str]) -> str:
    commands = (re.sub("`(extruder [^`]*)`", r"<code>\1</code>", text(note)) for note in said)
    return "".join(f"<p>{note}</p>" for note in commands)


def text(words: str) -> str:
    return html.escape(printable(words))
