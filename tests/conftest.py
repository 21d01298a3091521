import gc
import json
import os
from collections import Counter
from typing import NamedTuple

import pytest
from hypothesis import settings

from hmi.cli.main import main

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as `main` does, before numpy is loaded
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    """The collected tests stay to the end, and need not be searched for garbage in every run."""
    gc.freeze()


def pytest_terminal_summary(terminalreporter):
    """Says why tests were skipped, once for each reason."""
    skipped = terminalreporter.stats.get("skipped", [])
    for reason, count in Counter(each.longrepr[2] for each in skipped).items():
        terminalreporter.write_line(f"{reason} ({count} tests)")


class Ran(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture(autouse=True)
def data_dir(tmp_path, monkeypatch):
    """Keeps every test, and every process that it starts, out of the user's data folder."""
    monkeypatch.setenv("EXTRUDER_DATA_DIR", str(tmp_path / "data"))
    return tmp_path / "data"


@pytest.fixture
def extruder(capsys):
    """Runs the command line in this process."""

    def run(*words):
        status = main([str(word) for word in words])
        return Ran(status, *capsys.readouterr())

    return run
