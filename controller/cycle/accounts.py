"""A batch as it stands, written down for the next run and for the screens."""

from dataclasses import replace

from controller import host_clock
from controller.head import timing
from controller.head.batch import Batch
from controller.records import Checkpoint
from controller.snapshot import Snapshot
from models.plc.interface import Status


def checkpoint_of(batch: Batch, status: Status, stroke_mm: float) -> Checkpoint:
    """Of the ring and the PLC. It knows nothing of the order or of the run."""
    motion = batch.motion
    front_mm, unfollowed_mm = batch.pipe.front_mm, batch.plate.unfollowed_mm
    if motion and not motion.slips and status.plate_mm is not None:
        # Part of the way through a step.
        front_mm, unfollowed_mm = status.plate_mm, max(status.plate_mm - front_mm, 0.0)
    ring = Checkpoint(
        pipes_made=0,
        front_mm=0.0,
        bands=(),
        plate_off=not status.plate_fitted,
        stroke_mm=stroke_mm,
        stroke_count=status.stroke_count,
        cut_count=status.cut_count,
        holds_mpa=batch.friction.holds_mpa,
        charge_age_s=batch.charge.age_s,
        belief=batch.cake.belief,
        doubt=batch.cake.trouble or "",
        plate_done=batch.plate.done,
        least_cake_mm=max(batch.cake.least_mm - (motion.travel_mm if motion else 0), 0.0),
        vented_s=batch.charge.vented_s,
        move_ended_ms=status.move_ended_ms,
        boot_count=status.boot_count,
        clock_ms=status.clock_ms,
        unfollowed_mm=unfollowed_mm,
        zeros=batch.sensors.zeros,
        host_boot=host_clock.BOOT,
        pace=batch.cake.pace,
        friction_gain=batch.friction.gain,
        signs=batch.signs,
        last_command=(status.boot_count, status.command_number),
    )
    return replace(batch.pipe.into(ring), front_mm=front_mm)


def describe_batch(
    snapshot: Snapshot, batch: Batch, ceiling_mpa: float, wait: timing.Wait | None
) -> None:
    snapshot.setpoint_mpa = batch.pressure.setpoint_mpa
    snapshot.window_min_mpa, snapshot.window_max_mpa = (
        (0.0, ceiling_mpa) if snapshot.plate_fitted else batch.friction.window_mpa
    )
    snapshot.timing, snapshot.misfit = batch.timing.mode, batch.cake.trust.misfit
    snapshot.cake_mm = cake_mm = batch.cake.length_mm
    if snapshot.timing == "manual":
        snapshot.advised_by = batch.timing.basis
    if batch.timing.basis == "printed":
        snapshot.cake_mm = cake_mm = batch.cake.reckoned_mm
    elif batch.cake.belief and (model := batch.cake.model):  # a clock's cake has no measured σ
        snapshot.cake_sd_mm = model.outlook.sd_mm
    if wait:
        snapshot.period_s, snapshot.move_in_s = wait.period_s, wait.left_s
        if wait.cake_mm is not None:
            snapshot.cake_needed_mm = max(cake_mm + wait.cake_mm, 0.0)
    snapshot.front_mm = batch.pipe.front_mm
