"""Plays the people of a day: they keep the queue going, and do what the day's plan says."""

import asyncio
import random
from collections.abc import Awaitable, Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from controller.history import History
from controller.history.pipes import inspect, list_pipes
from controller.records import Pipe, Recall, Record, Verdict
from controller.requests import Action, Change, Reply, Request
from controller.states import Phase, State
from models.order import Order, OrderLine
from plant_sim.rig.day.ledger import Cut, Ledger
from plant_sim.rig.day.plan import MIX, Day, Deed, Event, draw_order
from plant_sim.rig.day.process import Process
from plant_sim.rig.evidence import Evidence
from plant_sim.rig.scenario import Scenario
from plant_sim.rig.wiring import Rig
from plant_sim.rig.witness import STOP_GRACE_S

_LOOK_S, _PAUSE_S = 0.25, 2.0
_PATIENCE_S = 300.0  # for any one thing
_DAY_MAX_S = 6 * 3600.0
_FRUITLESS_STARTS_MAX = 60  # in a row, which outlasts any fault that passes
_SLIP_MM = 4.5  # which the product cannot tell from a true measurement
_LOWER_MPA = 5.2
_AT_REST: tuple[Deed, ...] = ("clean_out", "remove", "rush", "stranger", "mistake")


class Crew:
    _service: Process

    def __init__(self, day: Day, folder: Path) -> None:
        self._day, self._folder, self._dice = day, folder, random.Random(f"crew {day.seed}")
        self._rig = rig = Rig([MIX], machine=day.machine, seed=day.seed, plant=day.plant)
        rig.plant.journal.enabled = True
        scenario = Scenario(day.orders[0], day.machine, length_tolerance=day.length_tolerance)
        self.seen, self.ledger = Evidence(scenario, rig.plant.truth(), upsets=1), Ledger()
        self._stranger: Process | None = None
        self._confirms, self._left_open, self._fruitless = True, False, 0

    async def work(self) -> None:
        rig, seen = self._rig, self.seen
        async with rig:
            self._service = self._new_process(self._folder)
            hands = asyncio.create_task(self._do_hand_steps())
            try:
                async with asyncio.timeout(_DAY_MAX_S):
                    await self._see_the_day_through()
            except Exception as error:
                seen.breakdown = f"the day ended in {error!r}"
            hands.cancel()
            for process in filter(None, (self._stranger, self._service)):
                try:
                    await process.end()
                except Exception as error:
                    seen.breakdown = f"a controller failed with {error!r}"
            seen.truth, seen.struck = rig.truth(), list(rig.plant.faults)
        seen.journal = rig.plant.journal.entries
        self.ledger.listed = list_pipes(History(self._folder))
        self.ledger.into(seen)

    async def _see_the_day_through(self) -> None:
        for order in self._day.orders:
            await self._place(Action.QUEUE, order)
        for event in self._day.events:
            await self._go_on_until(lambda event=event: self._is_time_for(event))  # type: ignore[misc]
            await self._do(event)
        await self._go_on_until(lambda: False)

    async def _go_on_until(self, over: Callable[[], bool]) -> None:
        """Or until there is nothing left to make."""
        while not over():
            await asyncio.sleep(_LOOK_S)
            service = self._service
            if service.task.done():
                raise RuntimeError("the service has ended by itself")
            if service.at_rest:
                await asyncio.sleep(_PAUSE_S)
                if not (service.schedule.begun or service.schedule.waiting):
                    return
                await self._start()

    def _is_time_for(self, event: Event) -> bool:
        snapshot = self._service.snapshot
        phases = {"cut": Phase.CUT, "between": Phase.VENT, "any": snapshot.phase}
        if self._rig.clock() < event.at_s or snapshot.phase != phases[event.moment]:
            return False
        return event.deed != "walk_off" or bool(
            snapshot.prompt or not self._day.machine.operator.confirms
        )

    async def _start(self, keep_ring: bool = True) -> None:
        """Whatever stopped the last run, or refuses this one, is put right."""
        if self._service.snapshot.state is State.ABORTED:
            self._mend()
            await self._ask(Action.RESET)
        reply = await self._ask(Action.START_QUEUE, keep_ring=keep_ring)
        self._fruitless += not self._is_trapped
        if not reply.accepted:
            self._mend()
        if self._fruitless > _FRUITLESS_STARTS_MAX:
            raise RuntimeError(f"no start makes any pipe: {reply.reason or self.seen.cause}")

    @property
    def _is_trapped(self) -> bool:
        """Nobody goes near trapped pressure, and a start is then rightly refused."""
        return self._rig.plant.extruder.pump.trapped

    def _mend(self) -> None:
        if not self._is_trapped:
            self._rig.plant.clear_faults()

    async def _do(self, event: Event) -> None:
        deed = event.deed
        if event.moment == "cut":  # the saw takes three seconds
            await asyncio.sleep(self._dice.uniform(0, 4))
        if deed in _AT_REST:
            await self._stop()
        deeds: dict[Deed, Callable[[], Awaitable[object]]] = {
            "stop": self._stop,
            "stop_after_pipe": lambda: self._stop(Action.STOP_AFTER_PIPE),
            "abort": lambda: self._stop(Action.ABORT),
            "hold": self._hold,
            "kill": lambda: self._restart(killed=True),
            "restart": lambda: self._restart(killed=False),
            "clean_out": lambda: self._start(keep_ring=False),
            "remove": self._remove,
            "rush": lambda: self._place(Action.START, draw_order(self._dice, f"R{event.at_s:g}")),
            "reorder": self._put_the_last_first,
            "change": self._change,
            "hand_over": lambda: self._ask(Action.HAND_OVER, operator=f"from {event.at_s:g} s"),
            "walk_off": self._walk_off,
            "stranger": self._lend_the_machine,
            **dict.fromkeys(("pass", "fail", "mistype"), lambda: self._inspect(event)),
            **dict.fromkeys(("fault", "mistake", "trap"), lambda: self._break(event)),
        }
        await deeds[deed]()

    async def _hold(self) -> None:
        await self._ask(Action.HOLD)
        await asyncio.sleep(10 * _PAUSE_S)
        if not (await self._ask(Action.RESUME)).accepted:
            await self._stop()

    async def _put_the_last_first(self) -> None:
        for entry in self._service.schedule.waiting[-1:]:
            await self._ask(Action.REORDER, order_id=entry.id)

    async def _break(self, event: Event) -> None:
        for name in ("stuck_vent", "pressure_open") if event.deed == "trap" else (event.fault,):
            self._rig.plant.inject(name)
        await asyncio.sleep(_PAUSE_S)
        if event.deed == "mistake":
            await self._start(keep_ring=event.fault != "plate_left_out")

    async def _ask(self, action: Action, **details: Any) -> Reply:
        return await self._service.ask(Request(action, "simulated operator", **details))

    async def _wait_for(self, condition: Callable[[], object]) -> None:
        with suppress(TimeoutError):  # what was waited for is then missed by a check
            async with asyncio.timeout(_PATIENCE_S):
                while not condition():  # noqa: ASYNC110
                    await asyncio.sleep(_LOOK_S)

    async def _stop(self, action: Action = Action.STOP) -> None:
        if action is not Action.STOP_AFTER_PIPE:
            self._service.note_stop(self._rig.clock() + STOP_GRACE_S)
        await self._ask(action)
        await self._wait_for(lambda: self._service.at_rest)

    async def _place(self, action: Action, order: Order) -> None:
        """A rush order that the machine is in no state to start takes its turn in the queue."""
        reply = await self._ask(action, order=order, keep_ring=True)
        if not (reply.accepted or (await self._ask(Action.QUEUE, order=order)).accepted):
            raise RuntimeError(f"order {order.lot} was refused: {reply.reason}")
        self.ledger.orders[order.lot] = order

    async def _remove(self) -> None:
        begun = self._service.schedule.begun
        if begun and (await self._ask(Action.UNQUEUE, order_id=begun.id)).accepted:
            self.ledger.given_up.add(begun.order.lot)

    async def _restart(self, killed: bool) -> None:
        await self._service.end(killed)
        await asyncio.sleep(self._dice.uniform(0.2, 2 * _PAUSE_S))
        self._service = self._new_process(self._folder, self._service.saved_queue)
        await asyncio.sleep(2 * _PAUSE_S)

    async def _change(self) -> None:
        service = self._service
        if service.order and service.snapshot.phase in (Phase.DWELL, Phase.ADVANCE_PLATE):
            order, index = self.ledger.orders[service.order.lot], service.snapshot.item
            pipes, lines = order.lines[index].pipes + 1, list(order.lines)
            if (await self._ask(Action.CHANGE, change=Change(pipes, _LOWER_MPA))).accepted:
                lines[index] = lines[index].model_copy(update={"pipes": pipes})
                self.ledger.orders[order.lot] = order.model_copy(update={"lines": tuple(lines)})

    async def _inspect(self, event: Event) -> None:
        if event.deed == "fail":
            await self._stop(Action.STOP_AFTER_PIPE)
        await asyncio.sleep(_PAUSE_S)
        history, extruder = History(self._folder), self._rig.plant.extruder
        if not (rows := list_pipes(history)):
            return
        row = rows[-1] if event.deed == "fail" else self._dice.choice(rows)
        cut = self.ledger.cuts[row.serial]
        length_mm = round(extruder.pipes[cut.place - 1].length_mm, 1)
        verdict: Verdict = "fail" if event.deed == "fail" else "pass"
        if event.deed == "mistype":  # on its own ring, a small slip would rightly be believed
            length_mm = 10 * length_mm if cut.ring == extruder.washes else length_mm - _SLIP_MM
        if verdict == "fail":
            self.ledger.spoiled_s[row.serial] = self._rig.clock()
        inspect(history, row.serial, verdict, length_mm)
        if verdict == "fail" and self._dice.random() < 0.3:
            await self._restart(killed=True)

    async def _walk_off(self) -> None:
        self._confirms = False
        await asyncio.sleep(2 * _PAUSE_S)
        await self._stop()
        self._confirms = True
        await self._restart(killed=False)
        await self._remove()

    async def _lend_the_machine(self) -> None:
        """The stranger may keep its history in another folder, and then knows of no hand step."""
        shares = self._left_open or self._dice.random() < 0.5
        self._stranger = stranger = self._new_process(self._folder / ("." if shares else "other"))
        order = Order(lines=(OrderLine(recipe=MIX, pipes=1, length_mm=500),))
        await asyncio.sleep(_PAUSE_S)
        await stranger.ask(Request(Action.START, order=order))
        strokes = self._dice.randint(1, 3)
        await self._wait_for(lambda: stranger.at_rest or stranger.snapshot.strokes >= strokes)
        await stranger.end(killed=self._dice.random() < 0.3)
        self._stranger = None
        await asyncio.sleep(2 * _PAUSE_S)

    async def _do_hand_steps(self) -> None:
        while True:
            await asyncio.sleep(_PAUSE_S)
            process = self._stranger or self._service
            if step := process.snapshot.prompt:
                self._rig.plant.journal.note(self._rig.clock(), "opened", step.upper())
                self._left_open = True
                await asyncio.sleep(_PAUSE_S)
                if self._confirms and process.snapshot.prompt == step:
                    await process.ask(Request(Action.CONFIRM, step=step))
                    self._left_open = process.at_rest

    def _new_process(self, folder: Path, queue: str = "") -> Process:
        return Process(self._rig, self.seen, folder, self._hear, queue)

    def _hear(self, record: Record) -> None:
        extruder, now_s = self._rig.plant.extruder, self._rig.clock()
        if isinstance(record, Recall) or (isinstance(record, Pipe) and record.revised):
            self.ledger.spoiled_s[record.serial] = now_s
        elif isinstance(record, Pipe):
            cut = Cut(record, len(extruder.pipes), now_s, extruder.washes)
            self.ledger.cuts[record.serial], self._fruitless = cut, 0
