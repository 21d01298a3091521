"""The real controller on virtual time, with the telemetry on its own thread beside it."""

import asyncio

from controller.mqtt import Settings, Telemetry
from plant_sim.rig import Fault, Rig, order_of, run_virtually, simulate
from tests.controller.history.stories import eventually
from tests.controller.mqtt.brokers import free_port
from tests.controller.mqtt.test_commands import ORDER, command


async def until(condition):
    while not condition():  # noqa: ASYNC110 - the news comes from other threads
        await asyncio.sleep(0.5)


def test_a_run_is_started_watched_and_stopped_from_the_broker(broker, machine, watcher):
    telemetry = Telemetry(Settings("127.0.0.1", broker.port, commands=True), machine)

    def pressure_seen():
        return any((state["pressure_mpa"] or 0) > 1 for state in watcher.objects("state"))

    async def operate():
        async with Rig(order_of("180496"), speed=100, observers=[telemetry]) as rig:
            telemetry.accept_commands(rig.controller.submit)
            serving = asyncio.create_task(rig.controller.serve())
            await until(lambda: watcher.texts("state"))
            watcher.publish("command", command("start", "go", order=ORDER))
            await until(pressure_seen)
            watcher.publish("command", command("stop", "halt"))
            await until(lambda: rig.controller.snapshot.state == "stopped")
            rig.controller.shutdown()
            await serving
            return rig.truth()

    with telemetry:
        truth = run_virtually(operate())
    watcher.await_status("offline")
    replies = [(reply["id"], reply["accepted"]) for reply in watcher.objects("reply")]
    assert replies == [("go", True), ("halt", True)]
    assert watcher.objects("state")[-1]["state"] == "stopped"
    assert truth.final_pressure_mpa < 0.2


def test_the_released_topics_carry_a_queued_order(broker, machine, watcher):
    settings = Settings("127.0.0.1", broker.port, commands=True)
    telemetry = Telemetry(settings, machine)

    async def operate():
        async with Rig(order_of("180496"), speed=100, observers=[telemetry]) as rig:
            telemetry.accept_commands(rig.controller.submit)
            serving = asyncio.create_task(rig.controller.serve())
            await until(lambda: watcher.texts("state"))
            watcher.publish("command", command("queue", "add", order=ORDER | {"lot": "=A1"}))
            await until(lambda: watcher.texts("reply"))
            assert rig.controller.snapshot.state == "idle"
            watcher.publish("command", command("start_queue", "go"))
            await until(lambda: rig.controller.snapshot.recipe)
            rig.plant.inject("estop")
            await until(lambda: watcher.texts("alarms"))
            rig.controller.shutdown()
            await serving

    with telemetry:
        run_virtually(operate())
    watcher.await_status("offline")
    assert [reply["accepted"] for reply in watcher.objects("reply")] == [True, True]
    assert watcher.objects("reply")[0]["order_id"] == 1
    leaves = ("status", "state", "alarms", "command", "reply")
    topics = {message.topic for message in watcher.messages if machine.name in message.topic}
    assert topics == {f"extruder/{machine.name}/{leaf}" for leaf in leaves}


def test_an_absent_broker_raises_its_alarm_and_changes_nothing_in_the_run(machine):
    order, faults = order_of("180496"), [Fault("estop", 90)]
    with Telemetry(Settings("127.0.0.1", free_port()), machine) as telemetry:
        eventually(telemetry.trouble)
        run = simulate(order, faults=faults, observers=[telemetry])
    assert run.report.alarms[0].code == "broker_down"
    assert run.truth.as_json() == simulate(order, faults=faults).truth.as_json()
