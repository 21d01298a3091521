"""What is known of the machine outlives orders, runs and processes, if the PLC vouches for it."""

import asyncio
from contextlib import asynccontextmanager
from dataclasses import replace

import pytest

from controller.history import History
from controller.history.pipes import inspect, list_pipes
from controller.machine_record import is_untouched
from controller.records import Checkpoint, Event, RunEnded, RunStarted
from controller.requests import Action, Request
from controller.states import Phase
from controller.supervision.unrecorded import since
from models.order import Order, OrderLine
from models.plc.interface import Status
from plant_sim.rig import Rig, Scenario, order_of
from plant_sim.rig.day import process
from plant_sim.rig.day.process import Process
from plant_sim.rig.evidence import Evidence
from tests.controller.short import MACHINE, RECIPE

LEFT = Checkpoint(0, 300, (), True, 11, 20, 1, 8, 0, None, boot_count=3, last_command=(3, 50))
AS_LEFT = Status(boot_count=3, command_number=50, stroke_count=20, cut_count=1)


@pytest.mark.parametrize(
    ("left", "now", "ours"),
    [
        ({"released": True}, {}, True),
        ({"released": True}, {"command_number": 51}, False),
        ({"released": True}, {"stroke_count": 21}, False),
        ({"released": True}, {"boot_count": 4, "command_number": 0}, True),
        ({"released": True}, {"boot_count": 4, "command_number": 7}, False),
        ({"released": True}, {"boot_count": 4, "command_number": 0, "stroke_count": 22}, False),
        ({}, {"command_number": 52, "stroke_count": 21}, True),
        ({}, {"command_number": 55}, False),
        ({}, {"command_number": 58, "stroke_count": 24, "fault_watchdog": True}, True),
        ({}, {"command_number": 65, "fault_watchdog": True}, False),
        ({}, {"command_number": 51, "cut_count": 3}, False),
        ({"last_command": (3, 65535)}, {"command_number": 1}, True),
        ({"last_command": None}, {"command_number": 90}, True),
        ({"last_command": None}, {"stroke_count": 22}, False),
        ({"last_command": None}, {"stroke_count": 22, "fault_watchdog": True}, True),
    ],
)
def test_a_ring_is_ours_only_if_the_plc_shows_no_one_elses_commands(left, now, ours):
    assert is_untouched(replace(LEFT, **left), replace(AS_LEFT, **now)) is ours


@pytest.mark.parametrize(
    ("front_mm", "strokes", "last_mm", "cuts", "found"),
    [
        (250, 2, 11, 0, (272, None)),
        (285, 2, 7.5, 0, (300, None)),  # the last strokes are evened out
        (300, 0, 7.5, 1, (300, 100)),
        (291, 1, 9, 1, (300, 100)),
        (291, 2, 11, 1, (311, 100)),
        (300, 3, 4, 1, (326, 100)),
    ],
)
def test_unrecorded_strokes_fall_on_the_right_side_of_a_cut(
    front_mm, strokes, last_mm, cuts, found
):
    now = replace(AS_LEFT, plate_fitted=False, stroke_count=20 + strokes, cut_count=1 + cuts)
    now.stroke_travel_mm = last_mm
    assert since(MACHINE, order_of(RECIPE, 2, 100), now, replace(LEFT, front_mm=front_mm)) == found


class Works:
    """A machine, with services that come and go on one data folder."""

    def __init__(self, rig, folder):
        self.rig, self.folder, self.records = rig, folder, []
        self.seen = Evidence(Scenario(order_of(RECIPE), rig.machine), rig.plant.truth())
        self.service = self.process()

    def process(self, queue=""):
        return Process(self.rig, self.seen, self.folder, self.records.append, queue)

    def of(self, kind):
        return [record for record in self.records if isinstance(record, kind)]

    async def ask(self, action, **details):
        reply = await self.service.ask(Request(action, keep_ring=True, **details))
        assert reply.accepted, reply.reason
        return reply

    async def until(self, condition):
        async with asyncio.timeout(1000):
            while not condition(self.service.snapshot):  # noqa: ASYNC110
                await asyncio.sleep(0.05)

    async def rest(self):
        await self.until(lambda _: self.service.at_rest)
        await asyncio.sleep(3)

    async def make(self, order, until=None):
        await self.ask(Action.START, order=order)
        if until:
            await self.until(until)
            await self.ask(Action.STOP)
        await self.rest()

    async def restart(self, killed=False):
        await self.service.end(killed)
        await asyncio.sleep(2)
        self.service = self.process(self.service.saved_queue)
        await asyncio.sleep(3)

    async def inspect(self, index, verdict, length_mm=None):
        history = History(self.folder)
        inspect(history, list_pipes(history)[index].serial, verdict, length_mm)
        await asyncio.sleep(3)

    @property
    def lengths_mm(self):
        return self.rig.truth().pipe_lengths_mm


@pytest.fixture
def at_work(tmp_path):
    @asynccontextmanager
    async def opened(machine=MACHINE):
        async with Rig([RECIPE], machine=machine) as rig:
            works = Works(rig, tmp_path)
            await asyncio.sleep(0.5)
            yield works
            await works.service.end()

    return opened


def remade(*lengths_mm, pipes=1):
    lines = tuple(OrderLine(recipe=RECIPE, pipes=pipes, length_mm=mm) for mm in lengths_mm)
    return Order(lines=lines, remake=True)


@pytest.mark.long
async def test_a_new_order_follows_on_the_ring_that_the_last_process_left(at_work):
    async with at_work() as works:
        await works.make(order_of(RECIPE, 1, 40))
        await works.restart()
        await works.make(order_of(RECIPE, 1, 50))
        assert works.lengths_mm == pytest.approx([40, 50], abs=1)
    assert [start.follows_on for start in works.of(RunStarted)] == [False, True]


@pytest.mark.long
async def test_the_record_is_found_under_another_address_of_the_same_plc(at_work, monkeypatch):
    async with at_work() as works:
        await works.make(order_of(RECIPE, 1, 40))
        monkeypatch.setattr(process, "SOURCE", "tcp://localhost:502")
        await works.restart()
        assert works.service.schedule.ring == RECIPE.name


@pytest.mark.long
async def test_a_ring_is_not_kept_once_the_machine_file_has_other_sizes(at_work):
    async with at_work() as works:
        await works.make(order_of(RECIPE, 1, 40))
        assert works.service.schedule.ring == RECIPE.name
        head = MACHINE.head.model_copy(update={"friction_length_mm": 190})
        works.rig.machine = MACHINE.model_copy(update={"head": head})
        await works.restart()
        assert works.service.schedule.ring == ""


@pytest.mark.long
@pytest.mark.parametrize("restarted", ["never", "before", "after"])
async def test_a_pipe_that_fails_while_its_order_is_stopped_is_made_again(at_work, restarted):
    async with at_work() as works:
        await works.make(remade(40, pipes=2), until=lambda now: now.pipes_made == 1)
        if restarted == "before":
            await works.restart()
        await works.inspect(0, "fail")
        if restarted == "after":
            await works.restart(killed=True)
        assert works.service.schedule.begun.pipes_left == 2
        await works.ask(Action.START_QUEUE)
        await works.rest()
    assert [pipe.good for pipe in list_pipes(History(works.folder))] == [False, True, True]


async def test_a_pipe_that_fails_after_its_order_is_over_is_said_not_to_be_made_again(at_work):
    async with at_work() as works:
        await works.make(remade(40))
        await works.inspect(0, "fail")
        assert [(item.made, item.good) for item in works.service.schedule.last_items] == [(1, 0)]
    assert works.of(Event)[-1].message.endswith("so it is not made again.")


@pytest.mark.long
async def test_a_pipe_that_is_no_longer_owed_is_not_cut_as_the_next_items(at_work):
    async with at_work() as works:
        await works.ask(Action.START, order=remade(110, 40, pipes=2))
        await works.until(lambda now: now.pipes_made == 1 and now.front_mm > 230)
        await works.inspect(0, "fail")
        await works.until(lambda now: now.pipes_made == 2 and now.front_mm > 250)
        await works.inspect(0, "pass")
        await works.ask(Action.STOP)
        await works.rest()
        await works.ask(Action.START_QUEUE)
        await works.rest()
        assert works.lengths_mm == pytest.approx([110, 110, 110, 40, 40], abs=1)


@pytest.mark.long
@pytest.mark.parametrize(("keep_ring", "length_mm"), [(True, 104), (False, 100)])
async def test_a_measured_length_corrects_its_own_ring_and_no_other(at_work, keep_ring, length_mm):
    async with at_work() as works:
        await works.make(order_of(RECIPE, 1, 100))
        await works.inspect(0, "pass", 96)
        await works.restart()
        request = Request(Action.START, order=order_of(RECIPE, 1, 100), keep_ring=keep_ring)
        await works.service.ask(request)
        await works.rest()
        assert works.lengths_mm[1] == pytest.approx(length_mm, abs=0.5)


@pytest.mark.long
async def test_a_start_sets_a_stopped_order_aside_and_it_is_finished_when_asked_for(at_work):
    async with at_work() as works:
        await works.make(order_of(RECIPE, 2, 40), until=lambda now: now.pipes_made == 1)
        reply = await works.ask(Action.START, order=order_of(RECIPE, 1, 60))
        assert reply.reason == "Order 1 is set aside in the queue, with 1 to make."
        await works.rest()
        await works.restart()
        assert [(e.id, e.pipes_left) for e in works.service.schedule.waiting] == [(1, 1)]
        await works.ask(Action.START_QUEUE)
        await works.rest()
        assert works.lengths_mm == pytest.approx([40, 60, 40], abs=1)
        assert works.rig.plant.extruder.washes == 0


@pytest.mark.long
async def test_a_service_learns_what_another_process_has_made_of_its_order(at_work):
    async with at_work() as works:
        await works.make(order := order_of(RECIPE, 2, 40), until=lambda now: now.pipes_made == 1)
        other, left = works.process(), works.of(RunEnded)[-1].checkpoint
        await asyncio.sleep(1)
        await other.ask(Request(Action.START, order=order, checkpoint=left))
        await works.until(lambda _: other.at_rest)
        await other.end()
        await asyncio.sleep(3)
        assert (works.service.schedule.begun, len(works.lengths_mm)) == (None, 2)


@pytest.mark.long
async def test_the_stored_record_has_its_own_order_after_another_process_has_run(at_work):
    async with at_work() as works:
        await works.make(order := order_of(RECIPE, 2, 40), until=lambda now: now.pipes_made == 1)
        other = works.process()
        await asyncio.sleep(1)
        await other.ask(Request(Action.START, order=order_of(RECIPE, 1, 30)))
        await works.until(lambda _: other.at_rest)
        await other.end()
        await asyncio.sleep(3)
        await works.ask(Action.START_QUEUE)
        await works.rest()
    with History(works.folder).connect() as db:
        ((stored,),) = db.execute("SELECT last_order FROM machines")
    assert Order.model_validate_json(stored).lines == order.lines


async def test_another_controller_that_holds_the_plc_shows_in_the_snapshot(at_work):
    async with at_work() as works:
        other = works.process()
        await asyncio.sleep(1)
        await other.ask(Request(Action.START, order=order_of(RECIPE)))
        owner = works.rig.plant.plc.owner
        assert (
            (works.service.snapshot.other_owner, other.snapshot.other_owner) == (owner, 0) != (0, 0)
        )
        await other.end()


async def test_a_pipe_that_was_cut_as_the_service_was_killed_is_listed_once_and_counted(at_work):
    async with at_work() as works:
        await works.ask(Action.START, order=order_of(RECIPE, 2, 40))
        await works.until(lambda now: now.phase == Phase.CUT)
        await asyncio.sleep(2.5)  # the saw goes on until the watchdog trips
        await works.restart(killed=True)
        assert (len(works.lengths_mm), works.service.schedule.begun.pipes_left) == (1, 1)
    history = History(works.folder)
    assert [(pipe.run, pipe.number) for pipe in list_pipes(history)] == [(1, 1)]
    assert (history.summary(1).pipes_made, len(history.run(1).pipes)) == (1, 1)


@pytest.mark.long
async def test_the_pipes_of_the_next_shift_bear_its_name_through_a_restart(at_work):
    async with at_work() as works:
        order = order_of(RECIPE, 2, 40).model_copy(update={"operator": "days"})
        await works.make(order, until=lambda now: now.pipes_made == 1)
        await works.ask(Action.HAND_OVER, operator="nights", note="The saw is blunt.")
        await works.restart()
        assert works.service.schedule.shift.note == "The saw is blunt."
        await works.ask(Action.START_QUEUE)
        await works.rest()
    assert [end.pipes[0].operator for end in works.of(RunEnded)] == ["days", "nights"]
