"""A service's queue: what follows on the same ring, what waits, and what never starts unasked."""

import asyncio
from contextlib import asynccontextmanager

import pytest

from controller.records import RunEnded, RunStarted
from controller.requests import Action
from controller.schedule import QueuedOrder, Schedule
from controller.states import Phase, State
from controller.supervision.order_queue import WAITING_MAX
from plant_sim.rig import Rig, order_of
from tests.controller.short import MACHINE, ORDER, RECIPE, Watch, ask, pressure_mpa, until

OTHER = RECIPE.model_copy(update={"name": "other", "alpha": 2.0})
ONE = order_of(RECIPE, length_mm=60)


class Service(Watch):
    def on_schedule(self, schedule):
        self.schedule = schedule

    @property
    def waiting(self):
        return [entry.id for entry in self.schedule.waiting]

    @property
    def outcomes(self):
        return [end.outcome for end in self.of(RunEnded)]

    def times_in(self, phase):
        phases = [snapshot.phase for snapshot in self.snapshots]
        return sum(a != phase == b for a, b in zip([None, *phases], phases, strict=False))

    async def add(self, *orders):
        return [(await ask(self.rig, Action.QUEUE, order=order)).order_id for order in orders]

    async def start(self):
        reply = await ask(self.rig, Action.START_QUEUE, keep_ring=True)
        assert reply.accepted, reply.reason

    async def runs_end(self, count):
        await until(self.rig, lambda _: len(self.outcomes) == count)
        await asyncio.sleep(2)

    def assert_made(self, *lengths_mm):
        truth = self.rig.truth()
        assert truth.pipe_lengths_mm == pytest.approx(lengths_mm, abs=2)
        assert (truth.wet_strokes, truth.blowouts) == (0, 0)
        assert truth.final_pressure_mpa < 0.2


@asynccontextmanager
async def serving(recipes=(RECIPE,), saved=None):
    service = Service()
    async with Rig(recipes, machine=MACHINE, observers=[service]) as service.rig:
        task = asyncio.create_task(service.rig.controller.serve(saved))
        await asyncio.sleep(4)
        try:
            yield service
        finally:
            service.rig.controller.shutdown()
            await task


@pytest.mark.long
async def test_an_order_added_in_a_run_follows_on_its_ring_and_another_mix_gets_a_new_one():
    async with serving([RECIPE, OTHER]) as service:
        await service.add(ONE)
        await service.start()
        await until(service.rig, lambda now: now.phase == Phase.DWELL)
        await service.add(order_of(RECIPE, 2, 45), order_of(OTHER, 1, 30))
        await service.runs_end(3)
        service.assert_made(60, 45, 45, 30)
        assert [start.follows_on for start in service.of(RunStarted)] == [False, True, False]
        assert (service.times_in(Phase.CLEAN_OUT), service.times_in(Phase.REMOVE_PLATE)) == (1, 2)
        assert (service.waiting, service.schedule.begun) == ([], None)


@pytest.mark.long
async def test_nothing_starts_unasked_not_after_a_restart_nor_after_the_queue_ran_dry():
    async with serving(saved=Schedule((QueuedOrder(7, ONE),), next_id=8)) as service:
        await asyncio.sleep(30)
        assert not service.of(RunStarted)
        await service.start()
        await service.runs_end(1)
        assert await service.add(ONE) == [8]
        await asyncio.sleep(30)
        assert (service.waiting, service.schedule.ring) == ([8], "quick")
        await service.start()
        await service.runs_end(2)
        service.assert_made(60, 60)
        assert service.times_in(Phase.CLEAN_OUT) == 0


@pytest.mark.long
async def test_a_ring_that_has_stood_too_long_is_not_followed_on():
    async with serving() as service:
        await service.add(ONE)
        await service.start()
        await service.runs_end(1)
        service.rig.link.scan_s = 0.5  # for the wait alone
        await asyncio.sleep(2.1 * 3600)
        service.rig.link.scan_s = 0.05
        assert service.schedule.ring == ""
        await asyncio.sleep(1)
        await service.add(ONE)
        await service.start()
        await until(service.rig, lambda now: now.phase == Phase.CLEAN_OUT, within_s=5)


async def test_a_stop_after_the_pipe_leaves_the_rest_to_be_made_first():
    async with serving() as service:
        await service.add(ORDER, ONE)
        await service.start()
        assert (await ask(service.rig, Action.STOP_AFTER_PIPE)).accepted
        await service.runs_end(1)
        service.assert_made(80)
        assert (service.schedule.begun.pipes_left, service.waiting) == (1, [2])
        await service.start()
        await service.runs_end(3)
        service.assert_made(80, 80, 60)
        assert service.outcomes == ["stopped", "completed", "completed"]


@pytest.mark.parametrize("action", [Action.STOP, Action.ABORT, Action.HOLD])
async def test_a_command_between_two_orders_keeps_the_second_from_pressing(action):
    async with serving() as service:
        await service.add(ONE, ONE)
        await service.start()
        await until(service.rig, lambda now: now.state == State.COMPLETING)
        assert (await ask(service.rig, action)).accepted
        await asyncio.sleep(2)
        for _ in range(30):
            assert pressure_mpa(service.rig) < 0.2
            await asyncio.sleep(1)
        service.assert_made(60)


async def test_the_queue_is_edited_and_refuses_what_it_could_not_make():
    async with serving() as service:
        rig = service.rig
        assert "no order is waiting" in (await ask(rig, Action.START_QUEUE)).reason
        assert await service.add(ONE, order_of(RECIPE, pressure_mpa=19), ONE, ONE) == [
            1,
            None,
            2,
            3,
        ]
        await ask(rig, Action.REORDER, order_id=3, place=0)
        await ask(rig, Action.UNQUEUE, order_id=1)
        assert "no order 1" in (await ask(rig, Action.UNQUEUE, order_id=1)).reason
        assert service.waiting == [3, 2]
        await service.start()
        assert "being made" in (await ask(rig, Action.UNQUEUE, order_id=3)).reason
        assert (await service.add(*[ONE] * WAITING_MAX))[-2:] == [WAITING_MAX + 2, None]
