import asyncio
import json
import re
import signal
import socket
import sys

import pytest

from controller.link import LinkError
from controller.modbus import open_link
from hmi.cli.main import main
from models import builtin
from models.plc.interface import Code, Command
from plant_sim.faults import FAULTS


async def patiently(exchange):
    """A loaded machine may miss a link's deadline."""
    while True:
        try:
            return await exchange()
        except LinkError:
            await asyncio.sleep(0.05)


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM])
async def test_it_serves_at_speed_with_the_watchdog_on_wall_time(ending):
    words = ["-m", "hmi", "sim", "180496", "--listen", "tcp://127.0.0.1:0", "--speed", "50"]
    pipe = asyncio.subprocess.PIPE
    sim = await asyncio.create_subprocess_exec(sys.executable, *words, stdout=pipe, stderr=pipe)
    try:
        async with asyncio.timeout(60):
            url = re.search(r"tcp://\S+", (await sim.stderr.readline()).decode())[0]
            link = open_link(url, builtin.machine())
            claimed_ms = (await patiently(link.read)).clock_ms
            await patiently(lambda: link.write(Command(7, 0, 1, Code.CLAIM)))
            while not (status := await patiently(link.read)).fault_watchdog:  # noqa: ASYNC110
                await asyncio.sleep(0.1)
            link.close()
    finally:
        sim.send_signal(ending)
        out, err = await sim.communicate()
    assert status.clock_ms - claimed_ms >= 49_900
    assert (sim.returncode, err) == (0, b"")
    assert json.loads(out)["pipe_lengths_mm"] == []


def test_run_takes_the_physics_only_for_a_simulated_plant(extruder):
    words = "run", "180496", "--length", 10, "--physics", "consolidating"
    ran = extruder(*words, "--sim", "--fault", "estop@70", "--plant", "drain_width_mm=5")
    assert ran.status == 1
    with socket.create_server(("127.0.0.1", 0)) as plc:
        ran = extruder(*words, "--plc", f"tcp://127.0.0.1:{plc.getsockname()[1]}")
    assert ran.status == 2
    assert "--physics" in ran.err


def test_a_port_in_use_is_refused(extruder):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        ran = extruder("sim", "180496", "--listen", f"tcp://127.0.0.1:{taken.getsockname()[1]}")
    assert (ran.status, ran.out) == (2, "")
    assert "cannot listen" in ran.err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--speed", "51"], "from 0.1 to 50"),
        (["--plant", "beta"], "KEY=VALUE"),
        (["--plant", "beta=0,3"], "decimal point"),
        (["--plant", "beta=nan"], "finite"),
        (["--plant", "beta=9"], "from 0.05 to 1.5"),
        (["--plant", "beta=0.3", "--plant", "BETA=0.4"], "twice"),
        (["--plant", "drain_width_mm=5"], "Add --physics consolidating"),
        (["--plant", "compression_ratio=0.001"], "0 for a sharp front"),
        (["--fault", "frozen@3"], "piston_frozen or pressure_frozen"),
        (["--fault", "estop"], "estop@120"),
        (["--fault", "estop@-1"], "0 or more"),
    ],
)
def test_bad_plant_options_are_refused(extruder, words, message):
    ran = extruder("sim", "180496", "--listen", "tcp://127.0.0.1:0", *words)
    assert ran.status == 2
    assert message in ran.err


def test_the_faults_are_listed_without_any_other_argument(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["sim", "--list-faults"])
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()[1:]] == list(FAULTS)
