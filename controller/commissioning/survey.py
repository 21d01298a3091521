"""The check that only reads: is the PLC there, and does the map fit it?

When the map does not fit, each usual mistake is undone in turn, to see which one makes it fit.
"""

import asyncio
import os
import statistics
from collections.abc import Iterator
from dataclasses import dataclass, field

from controller.commissioning.findings import Finding, failed, warning
from controller.commissioning.measuring import Figures, at_rest
from controller.commissioning.plausibility import Reading, other_order, state_findings
from controller.commissioning.sampling import PATIENCE_S, Sample, Series, read_once, take_series
from controller.link import LinkError
from controller.modbus import port_names
from controller.modbus.connection import HABITS
from controller.modbus.errors import GATEWAY_CODES, NoAnswerError, RefusedError
from controller.modbus.link import explained
from controller.modbus.pace import pace_for, wire_s
from models.errors import InputError
from models.machine import Machine
from models.plc.address import Address
from models.plc.codec import Codec
from models.plc.interface import INTERFACE_VERSION, Status
from models.plc.register_map import Layout, RegisterMap, RegisterTable

_FEWEST_SAMPLES = 4
_NOISE_READS = 18
_UNIT_SEARCH_S = 4.0
_UNIT_PATIENCE_S = 0.15


@dataclass
class Survey:
    findings: list[Finding]
    status: Status | None = None  # as the machine file's own map reads it
    round_trips_s: list[float] = field(default_factory=list)
    figures: Figures = field(default_factory=dict)  # for the machine file


async def survey(address: Address, machine: Machine) -> Survey:
    plc = machine.plc
    series = await take_series(address, plc.unit_id, plc.status_layout())
    if len(series.samples) < _FEWEST_SAMPLES:
        return Survey(await _why_unread(address, machine, series.misses[-1]))
    reading = Reading(machine, plc, series.samples)
    status = reading.statuses[-1]
    findings = await _find_mistake(address, machine, reading) if reading.wrong else []
    if not findings:
        findings = list(reading.findings())
        if "version" in reading.wrong:  # then no other signal need mean what it does here
            findings = findings[:1]
        else:
            findings += state_findings(status)
            findings += await _command_block(address, plc)
    findings += _line_findings(address, plc, series)
    result = Survey(findings, status, [each.round_trip_s for each in series.samples])
    if all(finding.verdict != "failed" for finding in findings):
        more = await take_series(address, plc.unit_id, plc.status_layout(), _NOISE_READS)
        statuses = Reading(machine, plc, series.samples + more.samples).statuses
        result.figures = at_rest(statuses, machine)
    return result


async def _why_unread(address: Address, machine: Machine, error: LinkError) -> list[Finding]:
    plc = machine.plc
    if isinstance(error, RefusedError):
        error = explained(error.code, plc.status_layout(), plc.unit_id)
        if error.code not in GATEWAY_CODES:
            return await _find_mistake(address, machine, None) or [
                failed("refused", _sentence(error), "Compare `extruder plc map` with the PLC.")
            ]
    elif not isinstance(error, NoAnswerError):
        remedy = "Check the URL, the cable, and that the PLC's Modbus server is on and not in use."
        if address.device and (adapters := port_names.links("by-id")):
            remedy += f" The adapters here are {', '.join(adapters)}."
        return [failed("no_answer", f"No answer: {error}.", remedy)]
    unit_id = await _find_unit(address, plc)
    if unit_id is not None:
        message = f"Wrong unit id: the PLC answers as unit {unit_id}, not as {plc.unit_id}."
        return [failed("wrong_unit_id", message, f"Set unit_id = {unit_id} under [plc].")]
    if isinstance(error, NoAnswerError) and error.remedy:
        return [failed("no_answer", _sentence(error), error.remedy)]
    if address.device:
        suspects = f"that the PLC is set to {address.line}, and that A and B are not crossed"
        if address.line and address.line.parity == "N":
            suspects += ". Modbus's own default is even parity: for that, add ?parity=E"
    else:
        suspects = "and whether the port speaks Modbus TCP (tcp://) or RTU (rtu+tcp://)"
    remedy = f"Check the unit id (unit_id = {plc.unit_id}), the PLC's power, {suspects}."
    return [failed("no_answer", _sentence(error), remedy)]


def _sentence(error: LinkError) -> str:
    text = str(error)
    return f"{text[0].upper()}{text[1:]}."


async def _find_unit(address: Address, plc: RegisterMap) -> int | None:
    loop = asyncio.get_running_loop()
    deadline_s = loop.time() + _UNIT_SEARCH_S
    serial_ids = dict.fromkeys([1, plc.unit_id - 1, plc.unit_id + 1, 247, *range(2, 247)])
    last_resorts = () if address.is_rtu else (255, 0)
    codec, block = Codec(plc), plc.status_layout()
    for unit_id in [*(each for each in serial_ids if 1 <= each <= 247), *last_resorts]:
        if unit_id == plc.unit_id or (loop.time() > deadline_s and unit_id not in last_resorts):
            continue
        answer = await read_once(address, unit_id, block, _UNIT_PATIENCE_S)
        # Other devices may share the line.
        if not isinstance(answer, LinkError) and (
            codec.decode_status(answer).version == INTERFACE_VERSION
        ):
            return unit_id
    return None


def _reorderings(plc: RegisterMap) -> Iterator[tuple[list[Finding], RegisterMap]]:
    words, bytes_ = other_order(plc.word_order), other_order(plc.byte_order)
    swapped_words = failed(
        "swapped_words",
        "The two words of each 32-bit value are swapped.",
        f'Set word_order = "{words}" under [plc].',
    )
    swapped_bytes = failed(
        "swapped_bytes",
        "The two bytes of each register are swapped.",
        f'Set byte_order = "{bytes_}" under [plc].',
    )
    yield [], plc
    yield [swapped_words], plc.model_copy(update={"word_order": words})
    yield [swapped_bytes], plc.model_copy(update={"byte_order": bytes_})
    both = {"word_order": words, "byte_order": bytes_}
    yield [swapped_words, swapped_bytes], plc.model_copy(update=both)


def _other_places(plc: RegisterMap) -> Iterator[tuple[Finding, Layout]]:
    block = plc.status_layout()
    first = block.signals[0]

    def found_at(start: int) -> str:
        return f"{first.name} is at wire address {start}, not {block.start}"

    for shift, way, numbering in ((-1, "Subtract 1 from", "from_1"), (1, "Add 1 to", "wire")):
        remedy = f"{way} every address"
        if plc.numbering not in (numbering, "4xxxx") and plc.address_of(first.signal) > 0:
            remedy = f'Set numbering = "{numbering}" under [plc]'
        message = f"The addresses are off by one: {found_at(block.start + shift)}."
        yield failed("off_by_one", message, f"{remedy}."), block._replace(start=block.start + shift)
    table: RegisterTable = "input" if block.table == "holding" else "holding"
    message = f"The status block is in the {table} registers, not the {block.table} registers."
    remedy = f'Set status_table = "{table}" under [plc].'
    yield failed("wrong_table", message, remedy), block._replace(table=table)
    prefix = 40_001 if block.table == "holding" else 30_001
    start, numbering = (
        (plc.address_of(first.signal), "wire")
        if plc.numbering == "4xxxx"
        else (plc.address_of(first.signal) - prefix, "4xxxx")
    )
    message = f"The addresses are numbered another way: {found_at(start)}."
    remedy = f'Set numbering = "{numbering}" under [plc].'
    yield failed("wrong_numbering", message, remedy), block._replace(start=start)


async def _find_mistake(address: Address, machine: Machine, own: Reading | None) -> list[Finding]:
    """The mistakes in the map as a whole that best explain what is wrong, if any do."""
    plc = machine.plc
    candidates: list[tuple[list[Finding], Reading]] = []

    def consider(moved: list[Finding], samples: list[Sample]) -> None:
        for swapped, variant in _reorderings(plc):
            reading = Reading(machine, variant, samples)
            if reading.is_this_interface and (own is None or len(reading.wrong) < len(own.wrong)):
                candidates.append((moved + swapped, reading))

    if own is not None:
        consider([], list(own.samples))
    if not candidates and not (own and own.is_this_interface):
        for finding, block in _other_places(plc):
            if block.start >= 0 and block.end <= 1 << 16:
                series = await take_series(address, plc.unit_id, block, _FEWEST_SAMPLES + 2)
                if len(series.samples) >= _FEWEST_SAMPLES:
                    consider([finding], series.samples)
    return min(candidates, key=lambda each: len(each[1].wrong), default=([], None))[0]


async def _command_block(address: Address, plc: RegisterMap) -> list[Finding]:
    block = plc.command_layout()
    answer = await read_once(address, plc.unit_id, block, PATIENCE_S)
    if not isinstance(answer, RefusedError):
        return []
    message = _sentence(explained(answer.code, block, plc.unit_id))
    remedy = "Check its addresses. If the PLC only lets it be written, --exercise will prove it."
    return [warning("command_block", message, remedy)]


def _line_findings(address: Address, plc: RegisterMap, series: Series) -> Iterator[Finding]:
    for habit in sorted(series.habits):
        yield warning("line_habit", f"{habit}, which the controller reads through.", HABITS[habit])
    is_numbered = address.device and not os.path.islink(address.device)
    if is_numbered and (lasting := port_names.links_to(address.device, "by-id")):
        message = f"{address.device} may be another adapter after a restart."
        yield warning("port_name", message, f"Write {lasting[0]} in the URL.")
    if series.misses:
        reads = len(series.misses) + len(series.samples)
        message = f"{len(series.misses)} of {reads} reads failed: {series.misses[-1]}."
        yield warning("unsteady", message, "Check the cable, and that nothing else polls the PLC.")
    try:
        pace = pace_for(address, plc)
    except InputError as error:
        yield failed("slow", f"{error.cause}.", error.remedy)
        return
    typical_s = statistics.median(each.round_trip_s for each in series.samples)
    allowed_s = pace.patience_s + wire_s(address.line, plc.status_layout().length)
    took = f"A read takes {1000 * typical_s:.0f} ms"
    remedy = "Shorten the PLC's cycle. If a serial line lies behind a gateway, add ?baud=RATE."
    if typical_s > allowed_s:
        yield failed("slow", f"{took}, and a run waits only {1000 * allowed_s:.0f} ms.", remedy)
    elif typical_s > pace.scan_s:
        message = f"{took}, so a run will scan more slowly than every {1000 * pace.scan_s:.0f} ms."
        yield warning("slow", message, remedy)
