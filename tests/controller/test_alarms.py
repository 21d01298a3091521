import pytest

from controller.alarms.states import OFF_DELAY_S, Alarms
from models.errors import InputError


@pytest.fixture
def log():
    return []


@pytest.fixture
def alarms(log):
    return Alarms(lambda alarm: log.append(alarm.state), lambda: 0.0)


def test_acknowledged_then_cleared(alarms, log):
    alarms.raise_("pot_life")
    alarms.acknowledge("pot_life")
    alarms.clear("pot_life", at_once=True)
    assert log == ["unacknowledged", "acknowledged", "normal"]
    assert alarms.standing == ()


def test_cleared_first_it_waits_for_its_acknowledgement_and_can_come_back(alarms, log):
    for _ in range(2):
        alarms.raise_("pot_life")
        alarms.clear("pot_life", at_once=True)
    alarms.acknowledge(None)
    assert log == ["unacknowledged", "returned", "unacknowledged", "returned", "normal"]


def test_a_flickering_condition_does_not_chatter(alarms, log):
    for second in range(100):
        alarms.tick(second)
        (alarms.clear if second % 2 else alarms.raise_)("broker_down")
    assert log == ["unacknowledged"]
    alarms.tick(99 + OFF_DELAY_S)
    assert log == ["unacknowledged", "returned"]


@pytest.mark.parametrize(("gone", "after"), [(False, "unacknowledged"), (True, "normal")])
def test_shelving_expires(alarms, log, gone, after):
    alarms.raise_("broker_down")
    alarms.shelve("broker_down", 60)
    if gone:
        alarms.clear("broker_down", at_once=True)
    alarms.tick(59)
    assert log[-1] == "shelved"
    alarms.tick(60)
    assert log[-1] == after


@pytest.mark.parametrize(
    ("code", "seconds"),
    [("guard_open", 60), ("pot_life", 1e9), ("pot_life", float("nan")), ("broker_down", 60)],
)
def test_what_cannot_be_shelved(alarms, code, seconds):
    alarms.raise_("guard_open")
    alarms.raise_("pot_life")
    with pytest.raises(InputError):
        alarms.shelve(code, seconds)


def test_the_first_cause_stands_on_top(alarms):
    alarms.raise_("broker_down")
    alarms.raise_("watchdog")
    alarms.raise_("link_lost", "timed out", first=True)
    assert [alarm.code for alarm in alarms.standing] == ["link_lost", "watchdog", "broker_down"]
    assert alarms.standing[0].message == "The PLC does not answer: timed out."


def test_trapped_pressure_stands_above_even_the_first_cause(alarms):
    alarms.raise_("link_lost", first=True)
    alarms.raise_("not_vented")
    assert [alarm.code for alarm in alarms.standing] == ["not_vented", "link_lost"]
