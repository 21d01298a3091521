from datetime import UTC, datetime, timedelta

from controller.history import History, Recorder, pruning
from tests.controller.history import stories as s

LATER = datetime.now(UTC) + timedelta(days=1)


def rows(history, table):
    with history.connect() as db:
        return db.execute(f"SELECT count(*) FROM {table}").fetchone()[0]


def test_live_recent_and_resumable_runs_are_spared(data_dir):
    history = History(data_dir)
    superseded, _resumable = s.record(data_dir, s.PLC), s.record(data_dir, s.PLC)
    simulated = s.record(data_dir)
    with Recorder(data_dir, "tcp://127.0.0.1:5021") as live:
        s.tell(live, ended=None)
        s.eventually(lambda: live.run_id)
        assert [run.id for run in pruning.prunable(history, LATER)] == [simulated, superseded]
    assert pruning.prunable(history, LATER - timedelta(days=2)) == []


def test_deleting_leaves_nothing_gives_space_back_and_reuses_no_number(data_dir, monkeypatch):
    monkeypatch.setattr(pruning, "_SAMPLES_PER_STEP", 700)
    history = History(data_dir)
    with Recorder(data_dir, "sim") as recorder:
        recorder.on_record(s.EVENT)
        s.tell(recorder, ended=None)
        s.scans(recorder, 4, 4000)
    size = history.path.stat().st_size
    pruning.delete_runs(history, history.runs(), LATER)
    tables = ("runs", "documents", "records", "samples", "run_details", "pipes", "time_spent")
    assert [table for table in tables if rows(history, table)] == []
    assert history.path.stat().st_size < size / 4
    assert s.record(data_dir) == 2


def test_samples_can_go_alone(data_dir):
    history = History(data_dir)
    s.record(data_dir), s.record(data_dir)
    before = history.run(1)
    pruning.delete_samples(history, [before.summary])
    assert history.run(1) == before
    assert [len(list(history.snapshots(run_id))) for run_id in (1, 2)] == [0, 9]
