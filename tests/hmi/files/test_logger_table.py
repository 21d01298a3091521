"""A simulated run, written as data loggers would keep it, must give back its own moves."""

from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np
import pytest

from controller.records import Move
from hmi.files.logger_table import log as windowing
from hmi.files.logger_table import read_log
from hmi.files.table import series
from hmi.files.table.request import Choices
from models.errors import InputError
from models.order import Order
from plant_sim.rig import order_of, simulate
from tests.controller.short import MACHINE, RECIPE, Watch

NAMES = (
    *("Time [s]", "Pressure [MPa]", "Piston [mm]", "Core [mm]"),
    *("Plate [mm]", "Core force [N]", "Plate force [N]"),
)
FIELDS = "time_s pressure_mpa piston_mm core_mm plate_mm core_force_n plate_force_n".split()  # noqa: SIM905


@pytest.fixture(scope="module")
def run():
    """At 20 Hz: a batch with a refill and with short strokes, then a clean-out and another."""
    other = order_of(RECIPE.model_copy(update={"name": "other", "alpha": 2.0}), 1, 10)
    order, watch = Order(lines=order_of(RECIPE, 2, 80).lines + other.lines), Watch()
    simulate(order, machine=MACHINE, physics="consolidating", build="good", observers=[watch])
    rows = np.array([[getattr(now, name) for name in FIELDS] for now in watch.snapshots])
    return rows[np.r_[True, np.diff(rows[:, 0]) > 0]], watch.of(Move)


@pytest.fixture
def read(tmp_path):
    def read(rows, names=NAMES, choices=None):
        lines = [names[: len(rows[0])], *rows]
        path = tmp_path / "log.csv"
        path.write_text("\n".join(",".join(map(str, line)) for line in lines))
        return read_log(path, MACHINE, choices)

    return read


def assert_moves(log, moves, within_mm, within_s=0.3):
    for ours, true in zip(log.moves, moves, strict=True):
        # A short first stroke that no row shows cannot be told from a last step.
        assert ours.is_stroke == (true.kind == "stroke") or true.travel_mm < 4
    found, true = ([move.travel_mm for move in each] for each in (log.moves, moves))
    assert found == pytest.approx(true, abs=within_mm)
    assert sum(found) == pytest.approx(sum(true), rel=0.015)
    found, true = [move.ended_s for move in log.moves], [move.time_s for move in moves]
    assert np.diff(found) == pytest.approx(np.diff(true), abs=within_s)


def changes(log, name):
    return [getattr(b, name) for a, b in pairwise(log) if getattr(a, name) != getattr(b, name)]


def test_a_clean_log_gives_what_the_plc_said(run, read):
    rows, moves = run
    log, strokes = read(rows), [move for move in moves if move.kind == "stroke"]
    assert_moves(log, moves, 0.05, 0.1)
    assert changes(log, "stroke_count") == list(range(1, len(strokes) + 1))
    assert changes(log, "plate_fitted") == [False, True, False]
    assert changes(log, "charged") == [True, False, True]
    assert changes(log, "plugged") == [True, False, True, False, True]
    forces_n = [move.force_n for move in log.moves if move.is_stroke]
    assert forces_n == pytest.approx([move.force_n for move in strokes], rel=0.15)
    assert log.machine == MACHINE


@pytest.mark.parametrize("first", [0, 3, 7])
@pytest.mark.parametrize("columns", [4, 7])
def test_at_two_hertz_the_turn_or_the_whole_stroke_falls_between_rows(run, read, first, columns):
    rows, moves = run
    log = read(rows[first::10, :columns])
    assert_moves(log, moves, 0.8, 0.7)
    assert changes(log, "plate_fitted") == [False, True, False]
    assert log.machine.measures("core_force_n") == (columns == 7)
    for ours, true in zip(log.moves, moves, strict=True):
        assert ours.force_n is None or ours.force_n == pytest.approx(true.force_n, rel=0.35)


@pytest.mark.parametrize("period_s", [1.87, 2.33])
def test_short_strokes_in_quick_succession_do_not_hide_each_other(read, period_s):
    """Each takes less than the time between two rows, and the next is within the water's trend."""
    time_s = np.arange(0, 30 * period_s, 0.5)
    done, since_s = np.divmod(time_s + period_s / 2, period_s)
    core_mm = -np.interp(since_s, [0, 0.15, 0.25, 0.4], [0, 3, 3, 0])
    fed_mm = 3 * done + np.interp(since_s, [0.25, 0.4], [0, 3]) + 0.4 * time_s
    rows = np.c_[time_s, np.full(len(time_s), 6), fed_mm / MACHINE.pipe_per_piston, core_mm]
    log = read(rows + np.random.default_rng(1).normal(size=rows.shape) * [0, 0.01, 0.003, 0.003])
    assert log.strokes == 30
    assert [move.travel_mm for move in log.moves] == pytest.approx([3] * 30, abs=0.5)


def test_a_core_that_is_slower_than_its_file_says_is_measured(run, read):
    rows, moves = run
    log = read(rows[::4] * [2.5, 1, 1, 1, 1, 1, 1])
    assert [m.travel_mm for m in log.moves] == pytest.approx([m.travel_mm for m in moves], abs=0.3)


def test_units_zeros_and_directions_change_nothing(run, read):
    rows = run[0][::2]
    names = "t (min),p [psi],Kolbenweg [in],core_position_m,Platte (cm),Core load kN,PlateForce lbf"
    scales = 1 / 60, -145.0377, -1 / 25.4, -1e-3, -0.1, -1e-3, -1 / 4.44822
    odd = read(rows * scales + [7, 30, 20, 0.4, 3, 2, -50], names.split(","))
    for ours, theirs in zip(read(rows), odd, strict=True):
        assert (theirs.stroke_count, theirs.plugged) == (ours.stroke_count, ours.plugged)
        for name in FIELDS[1:]:
            assert abs(getattr(theirs, name) - getattr(ours, name)) < 0.05


@pytest.mark.parametrize("form", ["%H:%M:%S.%f", "%Y-%m-%dT%H:%M:%S.%f", "%d.%m.%Y %H:%M:%S"])
def test_the_time_may_be_a_stamp_that_passes_midnight(run, read, form):
    rows, moves = run
    began = datetime(2026, 3, 31, 23, 58)
    stamped = [[f"{began + timedelta(seconds=t):{form}}", *rest] for t, *rest in rows[::2].tolist()]
    assert_moves(read(stamped, ("Timestamp", *NAMES[1:])), moves, 0.3)


def test_noise_drift_spikes_lost_rows_and_repeated_rows(run, read):
    rows, moves = run
    dice = np.random.default_rng(1)
    rows = rows + dice.normal(size=rows.shape) * [0, 0.04, 0.03, 0.03, 0.03, 80, 80]
    rows[:, 3] += np.linspace(0, 1, len(rows))
    for column in range(1, 5):
        rows[dice.integers(len(rows), size=5), column] += dice.choice([-30, 5], 5)
    rows = np.repeat(rows, dice.choice([0, 1, 2], len(rows), p=[0.05, 0.55, 0.4]), axis=0)
    assert_moves(read(rows), moves, 0.5)


def test_strokes_in_a_gap_are_counted_from_the_piston(run, read):
    rows, moves = run
    gap_s = moves[8].time_s + 2, moves[11].time_s + 2
    log = read(rows[(rows[:, 0] < gap_s[0]) | (rows[:, 0] > gap_s[1])])
    assert len(log.moves) == len(moves)
    assert sum(move.travel_mm for move in log.moves[9:12]) == pytest.approx(33, abs=3)
    assert "taken from the piston: 3." in " ".join(log.lines())


def test_a_last_window_of_three_rows_shares_no_time_stamp():
    assert series.spread(np.array([0.0, 0.1, 0.2])) is None


def test_a_quick_log_is_thinned_to_the_rate_of_a_scan(run, read):
    rows, moves = run
    time_s = np.arange(1, moves[12].time_s + 1, 0.01)
    log = read(np.array([np.interp(time_s, rows[:, 0], column) for column in rows.T[:4]]).T)
    assert_moves(log, moves[:13], 0.4)
    assert {b.clock_ms - a.clock_ms for a, b in pairwise(log)} == {50}


def test_a_log_may_begin_on_a_ring_or_end_before_the_first_stroke(run, read):
    rows, moves = run
    late = read(rows[(rows[:, 0] > moves[10].time_s + 1) & (rows[:, 0] < moves[20].time_s + 1)])
    assert (late.strokes, next(iter(late)).plate_fitted) == (10, False)
    assert "zero at" not in late.lines()[2]
    assert_moves(read(rows[rows[:, 0] < moves[2].time_s + 2]), moves[:3], 0.05)


@pytest.mark.parametrize(("columns", "window"), [(7, 701), (4, 333)])
def test_a_long_table_is_read_in_windows_and_gives_the_same(
    run, read, monkeypatch, columns, window
):
    """The clock passes midnight, and the windows end in strokes, steps, fills and vents."""
    began = datetime(2026, 3, 31, 23, 57)
    rows = [[f"{began + timedelta(seconds=t):%H:%M:%S.%f}", *r] for t, *r in run[0][::2].tolist()]
    whole = read(rows := [row[:columns] for row in rows], ("Timestamp", *NAMES[1:]))
    monkeypatch.setattr(windowing, "WINDOW_ROWS", window)
    parted = read(rows, ("Timestamp", *NAMES[1:]))
    assert parted.lines() == whole.lines()
    assert "no move explains" not in " ".join(whole.lines())  # a vent is no leap
    for ours, theirs in zip(parted.moves, whole.moves, strict=True):
        assert ours[:4] == pytest.approx(theirs[:4], abs=0.3)
    for ours, theirs in zip(parted, whole, strict=True):
        for name in ("clock_ms", "charged", "plugged", "piston_mm", "core_mm"):
            assert getattr(ours, name) == pytest.approx(getattr(theirs, name), abs=0.02)
    assert changes(parted, "plate_fitted") == [False, True, False]


def test_a_vent_is_no_stroke_on_a_machine_that_gives_less_than_its_file_says(run, read):
    rows, moves = run
    rows = rows[rows[:, 0] < moves[12].time_s + 5][::10].copy()
    rows[-6:, 1], rows[-6:, 2] = 0, rows[-7, 2]
    assert len(read(rows).moves) == 13


def test_the_jerk_that_frees_the_core_is_not_taken_for_its_force(run, read):
    rows, jerked = run[0][::4], run[0][::4].copy()
    jerked[(rows[:, 3] < -0.2) & (rows[:, 3] > -1.2), 5] *= 2
    assert (jerked != rows).any()
    assert read(jerked).moves == read(rows).moves


@pytest.mark.parametrize("scale", [0, 0.001, 0.1, 10])
@pytest.mark.parametrize("role", ["core-force", "plate-force"])
def test_a_force_that_cannot_go_with_the_pressure_is_left_out(run, read, role, scale):
    """It would pass for a blocked feed, or for a change of the friction."""
    rows, column = run[0][::10].copy(), 5 + (role == "plate-force")
    rows[:, column] = scale * rows[:, column] + np.random.default_rng(1).normal(30, 40, len(rows))
    log = read(rows)
    assert [log.machine.measures(name) for name in FIELDS[5:]] == [column != 5, column != 6]
    assert {getattr(status, FIELDS[column]) for status in log} == {None}
    assert f"The {role} is left out" in " ".join(log.lines())


def test_a_piston_that_does_not_fit_the_machine_is_warned_of(run, read):
    told = " ".join(read(run[0][::4] * [1, 1, 0.5, 1, 1, 1, 1]).lines())
    assert "Warning: the piston follows a move by" in told


@pytest.mark.parametrize(
    ("scales", "names", "told"),
    [
        ([5, 1, 1, 1], NAMES, "1 s apart"),
        ([1, 10, 1, 1], NAMES, "Correct --pressure-unit"),
        ([1, 0.01, 1, 1], NAMES, "never passes 0.5 MPa"),
        ([1, 1, 25.4, 1], NAMES, "Correct --piston-unit"),
        ([1, 1, 0, 1], NAMES, "does not change"),
        ([1, 1, 1, 0], NAMES, "and the core none"),
        ([1, 1, 1, 0, 1], NAMES, "and the core none"),
        ([1, 1, 1], NAMES, "no column is plainly the core"),
        ([1, 1, 1, 1], (*NAMES[:3], "Core"), "Give --core-unit"),
    ],
)
def test_what_cannot_be_read_gets_one_message(run, read, scales, names, told):
    with pytest.raises(InputError, match=told) as refusal:
        read(run[0][::4, : len(scales)] * scales, names)
    assert refusal.value.where.endswith("log.csv")


def test_columns_with_no_telling_names_are_named_by_the_user(run, read):
    rows, moves = run
    choices = Choices(columns={"piston": "AI2", "core": "4"}, units={"piston": "50mm"})
    names = *NAMES[:2], "AI2 [V]", "AI3 [mm]"
    assert_moves(read(rows[::2, :4] * [1, 1, 0.02, 1], names, choices), moves, 0.5)
