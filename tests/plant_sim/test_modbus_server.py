"""The simulator's side of the protocol, against bytes written out from the specification."""

import asyncio
from contextlib import asynccontextmanager

import pytest
from pymodbus.framer import FramerRTU

from models.errors import InputError
from models.plc.address import parse_address
from models.plc.interface import Command
from plant_sim.faults import Fault
from plant_sim.link_faults import Fate, LinkFaults
from tests.controller.modbus.bench import RTU, TCP, bench, now, virtual


@asynccontextmanager
async def raw(url):
    async with bench(url) as (_, bound, _):
        reader, writer = await asyncio.open_connection("127.0.0.1", parse_address(bound).port)

        async def ask(text):
            writer.write(bytes.fromhex(text))
            try:
                return (await asyncio.wait_for(reader.read(999), 0.5)).hex()
            except TimeoutError:
                return None

        yield ask
        writer.close()


def mbap(pdu, unit="01"):
    pdu = pdu.replace(" ", "")
    return f"12340000{len(pdu) // 2 + 1:04x}{unit}{pdu}"


@pytest.mark.parametrize(
    ("request_", "reply"),
    [
        ("03 0000 0001", "03 02 0001"),
        ("03 0064 0002", "03 04 0000 0000"),
        ("10 0065 0001 02 0009", "10 0065 0001"),
        ("01 0000 0001", "81 01"),
        ("06 0064 0001", "86 01"),
        ("2b 0e 01 00", "ab 01"),
        ("03 0000 0000", "83 03"),
        ("03 0000 007e", "83 03"),
        ("03 0000", "83 03"),
        ("03 0000 001e", "83 02"),
        ("03 ffff 0002", "83 02"),
        ("04 0000 0001", "84 02"),
        ("10 0000 0001 02 0009", "90 02"),
        ("10 006b 0002 04 0000 0000", "90 02"),
        ("10 0064 0002 02 0009", "90 03"),
        ("10 0064 0002 04 0009", "90 03"),
        ("10 0064 0000 00", "90 03"),
        ("10 0064 0100 00", "90 03"),
    ],
)
@virtual
async def test_each_request_gets_the_reply_that_the_specification_gives(request_, reply):
    async with raw(TCP) as ask:
        assert await ask(mbap(request_)) == mbap(reply)


def rtu(pdu, unit="01"):
    frame = bytes.fromhex(unit + pdu)
    return f"{frame.hex()}{FramerRTU.compute_CRC(frame):04x}"


@pytest.mark.parametrize("data", ["", "0000 0001", "01 03 0000 0001 0000 0000"])
@virtual
async def test_on_rtu_every_other_function_gets_exception_1(data):
    async with raw(RTU) as ask:
        for function in sorted(set(range(256)) - {3, 4, 16}):
            assert await ask(rtu(f"{function:02x}{data}")) == rtu(f"{function | 0x80:02x}01")
        assert await ask(rtu("03 0000 0001")) == rtu("03 02 0001")


@pytest.mark.parametrize("request_", ["03 0000", "03 0000 0001 55", "10 0064 0002 04 0009"])
@virtual
async def test_on_rtu_a_request_of_the_wrong_length_gets_exception_3(request_):
    async with raw(RTU) as ask:
        assert await ask(rtu(request_)) == rtu(f"{int(request_[:2], 16) | 0x80:02x}03")


@virtual
async def test_on_rtu_an_unknown_function_is_answered_only_in_a_sound_frame_for_this_unit():
    async with raw(RTU) as ask:
        for ignored in (rtu("41", "02"), rtu("41", "00"), "01 41 c011"):
            assert await ask(ignored) is None
        assert await ask("01 41 c010") == "01c101b050"


@virtual
async def test_tcp_frames_may_be_split_or_joined():
    read, reply = mbap("03 0000 0001"), mbap("03 02 0001")
    async with raw(TCP) as ask:
        assert await ask(read[:10]) is None
        assert await ask(read[10:] + read) == reply * 2


@virtual
async def test_on_tcp_another_unit_is_a_gateway_exception_and_255_is_anyone():
    async with raw(TCP) as ask:
        assert await ask(mbap("03 0000 0001", "05")) == mbap("83 0b", "05")
        assert await ask(mbap("03 0000 0001", "ff")) == mbap("03 02 0001", "ff")


@pytest.mark.parametrize(
    "ignored",
    ["02 03 0000 0001 8439", "00 03 0000 0001 85db", "01 03 0000 0001 840b", "01 10 0064 0008 ff"],
    ids=["another unit", "broadcast", "bad CRC", "half a frame"],
)
@virtual
async def test_rtu_is_silent_to_what_is_not_a_sound_frame_for_it(ignored):
    async with raw(RTU) as ask:
        assert await ask(ignored) is None
        assert await ask("01 03 0000 0001 840a") == "01030200017984"


@virtual
async def test_a_line_that_is_only_pretended_is_as_slow_as_a_real_one():
    async with bench(RTU) as (_, _, link):
        await link.read()
        assert now() == pytest.approx((8 + 63 + 3.5) * 10 / 19200, abs=1e-4)


async def test_a_port_in_use_is_refused():
    async with bench() as (_, url, _):
        with pytest.raises(InputError, match=r"cannot listen there .*in use"):
            await bench(url).__aenter__()


async def test_a_missing_serial_port_is_refused(tmp_path):
    with pytest.raises(InputError, match="No such file"):
        await bench(f"rtu://{tmp_path}/none").__aenter__()


def test_a_lost_frame_waits_for_a_new_command():
    faults = LinkFaults([Fault("lost_reply", 1), Fault("estop", 1)])
    requests = [(0, Command(number=1)), (2, None), (2, Command(number=1)), (3, Command(number=2))]
    fates = [faults.fate(at_s, at_s, command) for at_s, command in [*requests, requests[-1]]]
    assert fates == [Fate.ANSWERED] * 3 + [Fate.UNANSWERED, Fate.ANSWERED]


def test_a_fault_starts_by_the_plants_clock_and_lasts_by_the_links():
    faults = LinkFaults([Fault("disconnect", 100)])
    fates = [faults.fate(50 * link_s, link_s) for link_s in (1.9, 2.0, 2.49, 2.5)]
    assert fates == [Fate.ANSWERED, Fate.CUT_OFF, Fate.CUT_OFF, Fate.ANSWERED]
