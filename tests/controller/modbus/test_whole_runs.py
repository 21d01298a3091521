"""The real controller makes pipe over real frames, on virtual time, whatever the map and link."""

import asyncio
from dataclasses import replace

import pytest

from controller.observer import Observer
from controller.service import Controller
from models.errors import InputError
from models.plc.interface import Code
from plant_sim.faults import Fault
from plant_sim.link_faults import LINK_FAULTS
from plant_sim.plant import Plant
from plant_sim.rig import order_of, simulate
from tests.controller.modbus.bench import RTU, RTU_9600, TCP, bench, now, virtual
from tests.controller.modbus.small import ORDER, RECIPE, SMALL, SMALL_FOREIGN
from tests.models.plc.maps import remapped


class Log(Observer):
    def __init__(self):
        self.records, self.snapshots = [], []
        self.on_record, self.on_snapshot = self.records.append, self.snapshots.append

    def events(self, code):
        return [each.message for each in self.records if getattr(each, "code", "") == code]


def assert_sound(report, truth, order=ORDER, within_mm=1):
    (line,) = order.lines
    assert (report.outcome, report.alarms) == ("completed", ())
    assert (truth.wet_strokes, truth.blowouts, truth.strokes) == (0, 0, report.strokes)
    assert truth.pipe_lengths_mm == pytest.approx([line.length_mm] * line.pipes, abs=within_mm)
    assert truth.final_pressure_mpa < 0.2


async def make(order, url, plant, log=None):
    async with bench(url, plant.machine, plant=plant) as (_, _, link):
        return await Controller(plant.machine, link, [log] if log else []).run(order)


@pytest.mark.parametrize("url", [TCP, RTU])
@virtual
async def test_an_order_with_a_refill_on_a_map_unlike_the_default(url):
    order, plant = order_of(RECIPE, pipes=2, length_mm=120), Plant(SMALL_FOREIGN, [RECIPE])
    plant.journal.enabled = True
    report = await make(order, url, plant)
    assert_sound(report, plant.truth(), order)
    assert report.link_hiccups == 0
    fills = [each for each in plant.journal.entries if each.name == "SUCK_FILL"]
    assert [each.kind for each in fills].count("finished") > 1


@pytest.mark.parametrize(
    ("absent", "words"),
    [
        (["piston_mm"], "cut length"),
        (["core_force_n", "stroke_force_n"], "τ is assumed"),
        (["plate_force_n"], "recipe's τ"),
    ],
)
@virtual
async def test_without_an_optional_sensor_it_makes_pipe_and_says_what_it_lost(absent, words):
    plant, log = Plant(remapped(SMALL, status=dict.fromkeys(absent)), [RECIPE]), Log()
    report = await make(ORDER, TCP, plant, log)
    if "plate_force_n" in absent:  # the margin is taken twice, which leaves little pressure
        assert {band.reason for band in report.pipes[0].bands} == {"it was formed under 2.5 MPa"}
        report = replace(report, alarms=report.alarms[:-1])
    assert_sound(report, plant.truth())
    (loss,) = log.events("sensor_not_fitted")
    assert words in loss


@pytest.mark.parametrize("url", [TCP, RTU, RTU_9600])
@pytest.mark.parametrize("name", [name for name in LINK_FAULTS if name != "outage"])
@virtual
async def test_a_hiccup_is_ridden_out_and_counted_with_no_stroke_doubled_or_dropped(url, name):
    """The fault strikes the very write that carries a plate step, a stroke and the cut."""
    plant = Plant(SMALL, [RECIPE])
    plant.journal.enabled = True
    waiting, fate = {Code.STEP_PLATE, Code.STROKE, Code.CUT}, plant.link_faults.fate

    def strike(process_s, link_s, command):
        if command and command.code in waiting:
            waiting.remove(command.code)
            plant.link_faults.inject(name, process_s)
        return fate(process_s, link_s, command)

    plant.link_faults.fate = strike
    report = await make(ORDER, url, plant)
    assert_sound(report, plant.truth())
    assert report.link_hiccups == 3


@pytest.mark.parametrize("url", [TCP, RTU])
@virtual
async def test_an_outage_aborts_the_run_and_the_same_link_then_finishes_the_order(url):
    plant = Plant(SMALL, [RECIPE], faults=[Fault("outage", 28)])
    async with bench(url, SMALL, plant=plant) as (_, _, link):
        aborted = await Controller(SMALL, link).run(ORDER)
        assert (aborted.outcome, aborted.alarms[0].code) == ("aborted", "link_lost")
        await asyncio.sleep(max(39 - now(), 0))
        status = await link.read()
        assert status.fault_watchdog
        assert status.pressure_mpa < 0.2
        resumed = await Controller(SMALL, link).run(ORDER, aborted.checkpoint)
    assert resumed.outcome == "completed"
    assert plant.truth().pipe_lengths_mm == pytest.approx([60], abs=1)


@pytest.mark.parametrize(
    "real",
    [
        remapped(SMALL, word_order="low_first"),
        remapped(SMALL, byte_order="low_first"),
        remapped(SMALL, shift=1),
        remapped(SMALL, unit_id=2),
    ],
    ids=["words", "bytes", "off by one", "unit"],
)
@virtual
async def test_a_wrong_map_blocks_the_start_with_nothing_written(real):
    plant = Plant(real, [RECIPE])
    plant.write = lambda command: pytest.fail("the PLC was written to")
    async with bench(TCP, SMALL, plant=plant) as (_, _, link):
        with pytest.raises(InputError):
            await Controller(SMALL, link).run(ORDER)


def test_one_seed_gives_one_run_exactly():
    first, second = Log(), Log()
    for log in (first, second):
        faults = [Fault("late_reply", 12), Fault("half_open", 25)]
        simulate(ORDER, machine=SMALL, seed=3, faults=faults, link="modbus", observers=[log])
    assert len(first.events("link_hiccup")) == 2
    assert (first.snapshots, first.records) == (second.snapshots, second.records)
