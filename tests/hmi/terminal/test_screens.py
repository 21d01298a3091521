"""Staged scenes against their stored text. `UPDATE_SNAPSHOTS=1` stores them anew."""

import os
from dataclasses import replace
from pathlib import Path

import pytest

from controller.alarms.catalogue import CATALOGUE
from controller.records import Band, Checkpoint, Pipe
from controller.states import Phase, State
from hmi.terminal import palette
from tests.hmi.terminal.stage import BLOCKED, IDLE, RUNNING, operating

ALARM_COLOURS = {*palette.PRIORITY.values(), palette.ATTENTION}


async def assert_looks_like(operator, name):
    """Waits for the picture rather than for a time, so that load cannot fail it."""
    path = Path(__file__).with_name("screens") / f"{name}.txt"
    if os.environ.get("UPDATE_SNAPSHOTS"):
        for _ in range(6):
            await operator.pilot.pause(0.15)
            operator.let_plots_redraw()
            path.write_text(operator.screen + "\n", encoding="utf-8")
    wanted = path.read_text(encoding="utf-8")
    await operator.until(lambda: operator.let_plots_redraw() or operator.screen + "\n" == wanted)


def colours(operator):
    styles = [segment.style for strip in operator.strips for segment in strip if segment.style]
    used = {colour for style in styles for colour in (style.color, style.bgcolor) if colour}
    return {colour.get_truecolor().hex for colour in used}


async def test_the_overview_follows_a_run_and_has_colour_only_when_something_is_wrong(stage):
    async with operating(stage.path) as operator:
        await assert_looks_like(operator, "idle")
        stage.show_run()
        await assert_looks_like(operator, "stroking")
        assert not colours(operator) & ALARM_COLOURS

        early = {"plate_fitted": True, "plate_mm": 200, "front_mm": 200, "window_min_mpa": None}
        stage.show(RUNNING, phase=Phase.ADVANCE_PLATE, piston_mm=90, pipes_made=0, **early)
        await assert_looks_like(operator, "plate")

        stage.socket.on_record(Pipe(800, 1, 0, "180496", 300, True, ()))
        bands = (Band(300, 330, "wet"),)
        stage.socket.on_record(Checkpoint(1, 690, bands, True, 11, 42, 1, 20, 900, None))
        stage.show(RUNNING, state=State.ABORTING, phase=Phase.VENT, alarms=(BLOCKED,))
        await operator.sees("! 1 SUSPECT", "!!")
        await assert_looks_like(operator, "aborting")
        assert palette.DANGER in colours(operator)


async def test_no_remedy_is_offered_while_the_pressure_may_be_trapped(stage):
    remedy = CATALOGUE["not_vented"].remedy
    trapped = replace(BLOCKED, code="not_vented", state="acknowledged", remedy=remedy)
    stage.show(IDLE, state=State.ABORTED, pressure_mpa=14.0, alarms=(trapped, BLOCKED))
    async with operating(stage.path) as operator:
        await operator.sees("What to do: Open nothing")
        stage.show(IDLE, state=State.STOPPED, pressure_mpa=14.0, alarms=(trapped,))
        await operator.sees("STOPPED")
        assert "S start" not in operator.screen
        stage.show(IDLE, state=State.ABORTED, pressure_mpa=0.0, alarms=(trapped, BLOCKED))
        await operator.sees("Open nothing until the gauge does; then press R")
        stage.show(IDLE, state=State.ABORTED, alarms=(BLOCKED,))
        await operator.sees("What to do: Clean out the feed")


async def test_every_page_at_80_by_24(stage):
    stage.show_run()
    stage.socket.on_record(BLOCKED)
    minor = replace(BLOCKED, code="pot_life", priority="low", state="shelved", message="Old slurry")
    stage.show(RUNNING, alarms=(BLOCKED, minor))
    async with operating(stage.path) as operator:
        await operator.press("3")
        await assert_looks_like(operator, "alarms")
        stage.show(RUNNING)
        await operator.press("2")
        await assert_looks_like(operator, "trends")
        await operator.press("t", "z", "z", "z")
        await assert_looks_like(operator, "cake_trend")
        stage.show(IDLE, state=State.EXECUTE, phase=Phase.MANUAL, core_mm=-8)
        await operator.press("5")
        await assert_looks_like(operator, "manual")


async def test_with_16_colours_no_text_has_the_colour_of_its_background(stage, monkeypatch):
    monkeypatch.setenv("COLORTERM", "")
    monkeypatch.setenv("TERM", "linux")
    stage.show_run()
    stage.show(RUNNING, alarms=(BLOCKED,), prompt="cut")
    async with operating(stage.path) as operator:
        for key in "12345678?":
            await operator.press(key)
            assert operator.screen
            for strip in operator.strips:
                for text, style, _ in strip:
                    if any(map(str.isalnum, text)):
                        assert style.color.number != style.bgcolor.number < 8, text


async def test_a_larger_window_adds_trends_and_the_journal(stage):
    stage.show_run()
    async with operating(stage.path, (120, 40)) as operator:
        await assert_looks_like(operator, "large")


async def test_values_look_stale_whichever_link_is_lost(stage):
    stage.show(RUNNING)
    async with operating(stage.path) as operator:
        stage.show(RUNNING, age_s=0.2)  # a hiccup, which the controller rides out
        await operator.until(lambda: operator.session.live.snapshot.age_s)
        assert "STALE" not in operator.words

        stage.show(RUNNING, link_up=False, age_s=4)
        await assert_looks_like(operator, "stale")
        struck = [part.text for strip in operator.strips for part in strip if part.style.strike]
        assert "14.0 MPa" in struck

        stage.show(RUNNING)
        await operator.sees("PLC ✓")
        operator.now_s += 5  # with no scan
        await operator.sees(
            "? UNKNOWN", "controller silent for 5 s", "14.0 MPa ?", "Alarms unknown"
        )
        assert "PLC ✓" not in operator.words

        stage.show(RUNNING, pressure_mpa=None)
        await operator.sees("PLC ✓", "Pressure – MPa")
        stage.__exit__()
        await operator.sees("STALE: no service")


@pytest.mark.long
async def test_no_window_size_crashes_it_or_loses_the_stop_key(stage):
    sizes = [(1, 1), (57, 17), (200, 5), (110, 32), (80, 24)]
    stage.show_run()
    stage.show(RUNNING, alarms=(BLOCKED,), prompt="cut")
    async with operating(stage.path, (2, 2)) as operator:
        for keys in ("1", "2", "3", "5", "6", "7", "8", "4", "e"):
            await operator.press(keys)
            for size in sizes:
                await operator.resize(*size)
                assert len(operator.screen.split("\n")) == size[1]
                await operator.press(*["pagedown"] * (size[0] < 3), "ctrl+x")
            await operator.sees("EXECUTE", "PLC ✓", "▲ HIGH", "Ctrl+X STOP")
        await operator.until(lambda: stage.actions == ["stop"] * 9 * len(sizes))


async def test_readings_far_out_of_range_are_drawn_without_a_crash(stage):
    names = "pressure_mpa piston_mm core_mm plate_mm cake_mm cake_needed_mm front_mm refill_in_s"
    async with operating(stage.path, (120, 40)) as operator:
        for number, value in enumerate((-1e9, 0.0, 3e38)):
            wild = dict.fromkeys([*names.split(), "window_min_mpa", "window_max_mpa"], value)
            stage.show(RUNNING, time_s=number, strokes=number, **wild)
            await operator.until(
                lambda value=value: operator.session.live.snapshot.cake_mm == value
            )
            operator.let_plots_redraw()
            await operator.sees("Ctrl+X STOP")
            await operator.pilot.pause()
