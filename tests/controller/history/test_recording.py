"""What goes into the history comes out again, and means the same."""

import math
import sqlite3
from contextlib import closing
from dataclasses import fields, replace
from datetime import datetime
from itertools import takewhile

import numpy as np
import pytest

from controller.history import History, Recorder
from controller.records import Event
from controller.snapshot import Snapshot
from controller.states import Phase, State
from models.errors import InputError
from tests.controller.history import stories as s


def test_a_run_comes_back_whole(data_dir):
    with Recorder(data_dir, s.PLC) as recorder:
        s.tell(recorder)
        recorder.attach("truth", {"blowouts": 0})
    run = History(data_dir).run(recorder.run_id)
    assert (run.order, run.machine) == (s.start().order, s.start().machine)
    assert (run.ended, run.checkpoint) == (s.ABORTED, s.CHECKPOINT)
    assert (run.pipes, run.moves, run.alarms) == ((s.GOOD, s.SUSPECT), (s.MOVE,), (s.ALARM,))
    assert (run.events, run.actions) == ((s.EVENT,), (s.ACTION,))
    assert run.attachments == {"truth": {"blowouts": 0}}
    summary = run.summary
    assert (summary.outcome, summary.source, summary.simulated) == ("aborted", s.PLC, False)
    assert (summary.pipes_ordered, summary.pipes_made, summary.pipes_suspect) == (3, 2, 1)
    assert datetime.fromisoformat(summary.started).utcoffset() is not None


def test_runs_are_listed_newest_first_and_simulated_ones_say_so(data_dir):
    with Recorder(data_dir, "sim") as recorder:
        s.tell(recorder)
        s.tell(recorder, ended=s.COMPLETED)
    runs = History(data_dir).runs()
    assert [(r.id, r.outcome, r.simulated) for r in runs] == [
        (2, "completed", True),
        (1, "aborted", True),
    ]
    assert History(data_dir).runs(1) == runs[:1]


def replayed(folder, snapshots):
    with Recorder(folder, "sim") as recorder:
        recorder.on_record(s.start())
        for snapshot in snapshots:
            recorder.on_snapshot(snapshot)
    return list(History(folder).snapshots(recorder.run_id))


def test_every_field_of_a_snapshot_is_kept_but_the_forecast(data_dir):
    named = {"state": State.HELD, "phase": Phase.CUT, "prompt": "cut", "alarms": (s.ALARM,)}
    named |= {"timing": "learning", "recipe": "Ø 'x'", "age_s": 0.0}
    values = {
        field.name: not field.default if isinstance(field.default, bool) else index + 1
        for index, field in enumerate(takewhile(lambda f: f.name != "item", fields(Snapshot)))
    }
    snapshot = Snapshot(**values | named)
    assert replayed(data_dir, [snapshot]) == [snapshot]


def test_it_samples_twice_a_second_and_at_each_change_of_phase(data_dir):
    scans = [s.scan(t / 20, phase=Phase.STROKE if t == 23 else Phase.DWELL) for t in range(40)]
    assert [x.time_s for x in replayed(data_dir, scans)] == [0, 0.5, 1, 1.15, 1.2, 1.7]


def test_stale_readings_are_not_recorded_as_new(data_dir):
    old = [s.scan(0, link_up=False, age_s=tick / 20, piston_mm=7.0) for tick in range(10, 200)]
    first, outage, back = replayed(data_dir, [s.scan(0, piston_mm=7.0), *old, s.scan(10)])
    assert (first.pressure_mpa, first.piston_mm) == (14, 7)
    assert (outage.pressure_mpa, outage.piston_mm, outage.link_up) == (None, None, False)
    assert back.pressure_mpa == 14


@pytest.mark.parametrize("reading", [None, math.nan, math.inf])
def test_a_dead_sensor_is_stored_as_missing(data_dir, reading):
    assert replayed(data_dir, [s.scan(0, pressure_mpa=reading)])[0].pressure_mpa is None


def test_the_last_picture_is_kept_but_idling_after_it_is_not(data_dir):
    with Recorder(data_dir, "sim") as recorder:
        s.tell(recorder)
        s.scans(recorder, 4, 10, state=State.IDLE)
    last = list(History(data_dir).snapshots(1))[-1]
    assert (last.time_s, last.state, last.pressure_mpa) == (4, State.ABORTED, 0)


def test_replay_can_be_thinned_or_windowed_and_keeps_its_alarms(data_dir):
    scans = [s.scan(t, alarms=(s.ALARM,) if 1001 <= t < 4000 else ()) for t in range(5001)]
    assert replayed(data_dir, scans) == scans
    history = History(data_dir)
    assert list(history.snapshots(1, at_most=6)) == scans[::1000]
    assert list(history.snapshots(1, from_s=3000, to_s=4500)) == scans[3000:4501]
    assert list(history.snapshots(1, from_s=9000)) == []


def test_what_happens_between_runs_belongs_to_no_run(data_dir):
    jog = replace(s.ACTION, action="jog")
    with Recorder(data_dir, s.PLC) as recorder:
        s.tell(recorder)
        recorder.on_record(jog)
    assert [record for _, record in History(data_dir).between_runs()] == [jog]
    assert History(data_dir).run(1).actions == (s.ACTION,)


def test_a_value_that_json_or_utf8_cannot_hold_does_not_block_the_rest(data_dir):
    odd = (Event(1.0, "odd", "\udc80\0"), replace(s.MOVE, cake_mm=math.inf, force_n=np.float32(2)))
    s.record(data_dir, source="rtu:///dev/\udc80", records=odd)
    run = History(data_dir).run(1)
    assert (run.events[-1], run.moves[-1]) == odd


def test_reading_creates_nothing(data_dir):
    assert History(data_dir).runs() == []
    assert History(data_dir).unfinished(s.PLC) is None
    with pytest.raises(InputError, match="no run 3"):
        History(data_dir).run(3)
    assert not data_dir.exists()


def test_one_damaged_run_is_named_and_the_others_open(data_dir):
    s.record(data_dir), s.record(data_dir)
    history = History(data_dir)
    with closing(sqlite3.connect(history.path)) as db, db:
        db.execute("UPDATE records SET body = '{' WHERE run_id = 1")
    with pytest.raises(InputError, match="damaged"):
        history.run(1)
    assert history.run(2).ended == s.ABORTED


class TestUnfinished:
    def test_it_is_the_latest_run_on_that_source(self, data_dir):
        s.record(data_dir, s.PLC)
        s.record(data_dir, "sim", ended=s.COMPLETED)
        started = s.start()
        found = History(data_dir).unfinished(s.PLC)
        assert found == (1, started.order, started.machine, s.CHECKPOINT)
        assert 0 < found.checkpoint.idle_s < 600

    @pytest.mark.parametrize("ended", [s.COMPLETED, replace(s.ABORTED, checkpoint=None)])
    def test_a_later_run_with_nothing_to_continue_hides_it(self, data_dir, ended):
        s.record(data_dir, s.PLC)
        s.record(data_dir, s.PLC, ended=ended)
        assert History(data_dir).unfinished(s.PLC) is None

    def test_an_interrupted_run_gives_its_latest_checkpoint(self, data_dir):
        later = replace(s.CHECKPOINT, stroke_count=8)
        s.record(data_dir, s.PLC, ended=None, records=[later])
        assert History(data_dir).unfinished(s.PLC).checkpoint == later

    @pytest.mark.parametrize("resumed", [True, False])
    def test_only_a_resumed_run_that_died_at_once_leaves_it_standing(self, data_dir, resumed):
        s.record(data_dir, s.PLC)
        with Recorder(data_dir, s.PLC) as recorder:
            recorder.on_record(s.start(resumed))
        assert bool(History(data_dir).unfinished(s.PLC)) is resumed

    def test_a_live_run_is_not_offered(self, data_dir):
        with Recorder(data_dir, s.PLC) as recorder:
            s.tell(recorder, ended=None)
            s.eventually(lambda: recorder.run_id and History(data_dir).run(1).checkpoint)
            assert History(data_dir).unfinished(s.PLC) is None


def test_a_long_batch_fits_the_999_variables_of_an_old_sqlite(data_dir, monkeypatch):
    connect = sqlite3.connect

    def connect_as_of_old(*words, **keys):
        db = connect(*words, **keys)
        db.setlimit(sqlite3.SQLITE_LIMIT_VARIABLE_NUMBER, 999)
        return db

    monkeypatch.setattr(sqlite3, "connect", connect_as_of_old)
    recorder = Recorder(data_dir, "sim")
    recorder.on_record(s.start())
    s.scans(recorder, 0, 100)
    with recorder:
        pass
    assert recorder.trouble() is None
    assert len(list(History(data_dir).samples(recorder.run_id))) == 200
