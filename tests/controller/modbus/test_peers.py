"""Against programs that share none of our code: mbpoll, socat, and pymodbus's own server."""

import json
import re
import shlex
import subprocess
import sys
import time
from contextlib import closing, contextmanager

import pytest
from pymodbus import FramerType
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from controller.link import LinkError
from controller.modbus import open_link
from models.plc.interface import Code, Command
from tests.controller.modbus.bench import peer, virtual
from tests.controller.modbus.small import MACHINE_TOML, RECIPE_TOML
from tests.docs.generated import ROOT
from tests.models.plc.maps import FOREIGN_PLC_TOML, PROTOTYPE

SPECIFICATION = (ROOT / "docs/plc.md").read_text(encoding="utf-8")


@contextmanager
def simulator(*words):
    """Yields its URL, and a dict that holds the truth afterwards."""
    command = [sys.executable, "-m", "hmi", "sim", *map(str, words)]
    truth = {}
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as sim:
        try:
            yield re.search(r"Listening on (\S+)", sim.stderr.readline())[1], truth
        finally:
            sim.terminate()
            out, err = sim.communicate(timeout=30)
    assert err == ""
    truth |= json.loads(out)


@pytest.fixture
def cable(tmp_path):
    """The two ends of a serial line."""
    ends = [tmp_path / "plc", tmp_path / "host"]
    with subprocess.Popen(
        [peer("socat"), *(f"pty,raw,echo=0,link={end}" for end in ends)]
    ) as socat:
        deadline = time.monotonic() + 30
        while not all(end.exists() for end in ends) and time.monotonic() < deadline:
            time.sleep(0.01)
        yield ends
        socat.terminate()


def mbpoll(words):
    ran = subprocess.run([peer("mbpoll"), *shlex.split(words)], capture_output=True, text=True)
    assert ran.returncode == 0, ran.stdout + ran.stderr
    return [float(value) for value in re.findall(r"(?m)^\[\d+\]:\s+(\S+)", ran.stdout)]


def documented(heading, name):
    """The cells of the row for `name`, in the first table after `heading`."""
    rows = (line.strip("| ").split(" | ") for line in SPECIFICATION.split(heading)[1].split("\n"))
    return next(row for row in rows if len(row) > 1 and row[1].strip("`") == name)


def test_the_documented_mbpoll_commands_work_as_written():
    peer("mbpoll")
    lines = re.findall(r"(?m)^mbpoll (.*)$", SPECIFICATION)
    with simulator("180496", "--listen", "tcp://127.0.0.1:0") as (url, _):
        port = url.rpartition(":")[2]
        pressure, _, claimed = (mbpoll(line.replace("5020", port)) for line in lines)
    assert pressure == pytest.approx([0], abs=0.2)
    assert claimed[1:] == [1, 2]


@pytest.mark.parametrize("mode", ["tcp", "rtu"])
def test_mbpoll_jogs_the_core_from_the_documented_map_alone(mode, request):
    peer("mbpoll")
    ends = request.getfixturevalue("cable") if mode == "rtu" else None
    listen = f"rtu://{ends[0]}" if ends else "tcp://127.0.0.1:0"
    with simulator("180496", "--listen", listen, "--speed", 20) as (url, _):
        line = f"-P none {ends[1]}" if ends else f"-p {url.rpartition(':')[2]} 127.0.0.1"

        def read(name, form="4"):
            address = documented("Status block:", name)[0]
            return mbpoll(f"-m {mode} -a 1 -0 -1 -o 5 -B -t {form} -r {address} {line}")[0]

        def command(number, name, value=0.0):
            scale = float(documented("Command block:", "value")[2].split()[2])
            high, low = divmod(round(value / scale) % (1 << 32), 1 << 16)
            block = f"7 {number} {number} {documented('## Commands', name)[0]} {high} {low} 0 0"
            start = documented("Command block:", "owner")[0]
            mbpoll(f"-m {mode} -a 1 -0 -1 -o 5 -r {start} {line} {block}")

        assert read("version") == 1
        command(1, "CLAIM")
        command(2, "JOG_CORE", -4.5)
        deadline = time.monotonic() + 30
        while read("command_result") == 1 and time.monotonic() < deadline:
            pass
        assert (read("command_number"), read("command_result")) == (2, 2)
        scale = float(documented("Status block:", "core_mm")[2].split()[2].rstrip(","))
        assert read("core_mm", "4:int") * scale == pytest.approx(-4.5, abs=0.1)


@pytest.mark.long
def test_a_check_and_a_whole_run_over_rtu_on_a_foreign_map(cable, extruder, tmp_path):
    machine, recipe = tmp_path / "machine.toml", tmp_path / "recipe.toml"
    machine.write_text(MACHINE_TOML + FOREIGN_PLC_TOML, encoding="utf-8")
    recipe.write_text(RECIPE_TOML, encoding="utf-8")
    on_the_line = ("--machine", machine, "--plc", f"rtu://{cable[1]}", "--json")
    words = ("--machine", machine, "--listen", f"rtu://{cable[0]}", "--speed", 4)
    with simulator(recipe, *words) as (_, truth):
        checked = extruder("plc", "check", *on_the_line)
        ran = extruder("run", recipe, "--pipes", 1, "--length", 60, *on_the_line)
    assert checked.status == 0, checked.out
    assert (ran.status, ran.json["outcome"]) == (0, "completed"), ran.out + ran.err
    assert (truth["strokes"], truth["wet_strokes"]) == (ran.json["strokes"], 0)
    assert truth["pipe_lengths_mm"] == pytest.approx([60], abs=1)
    assert truth["final_pressure_mpa"] < 0.2


async def test_a_serial_port_that_cannot_be_used_says_why(cable):
    failures = []
    for url in (f"rtu://{cable[1]}?parity=E", f"rtu://{cable[1]}?parity=O", f"rtu://{__file__}"):
        with pytest.raises(LinkError, match=r"takes no parity|not a serial port") as failure:
            await open_link(url, PROTOTYPE).read()
        failures.append(failure)  # whoever keeps the error must not keep the port
    with closing(open_link(f"rtu://{cable[1]}", PROTOTYPE)) as first:
        with pytest.raises(LinkError, match="no answer"):
            await first.read()
        with pytest.raises(LinkError, match="another program is using the port"):
            await open_link(f"rtu://{cable[1]}", PROTOTYPE).read()


@pytest.mark.parametrize(("scheme", "framer"), [("tcp", "socket"), ("rtu+tcp", "rtu")])
@virtual
async def test_the_link_reads_and_writes_a_pymodbus_server(scheme, framer):
    written = []

    async def action(function, start, address, count, registers, values):
        if values is not None:
            written.append((function, address, list(values)))

    values = [1, 3, 0x0001, 0x0002, *[0] * 4, 0x4148, 0, *[0] * 98]
    data = SimData(0, values=values, datatype=DataType.REGISTERS)
    device = SimDevice(1, simdata=[data], action=action)
    server = ModbusTcpServer(device, address=("127.0.0.1", 5020), framer=FramerType(framer))
    await server.serve_forever(background=True)
    with closing(open_link(f"{scheme}://127.0.0.1:5020", PROTOTYPE)) as link:
        status = await link.read()
        await link.write(Command(7, 8, 9, Code.STROKE, 11.0))
    await server.shutdown()
    assert (status.boot_count, status.clock_ms, status.pressure_mpa) == (3, 0x10002, 12.5)
    assert written == [(16, 100, [7, 8, 9, 8, 1, 44464, 0, 0])]
