import pytest

from tests.hmi.terminal.stage import IDLE, Stage


@pytest.fixture
def stage(tmp_path, monkeypatch):
    monkeypatch.delenv("NO_COLOR", raising=False)
    monkeypatch.setenv("COLORTERM", "truecolor")
    with Stage(tmp_path) as stage:
        stage.show(IDLE)
        yield stage
