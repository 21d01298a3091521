"""Every alarm. The reference in the docs is generated from this table."""

from typing import NamedTuple

from controller.records import Priority


class Definition(NamedTuple):
    priority: Priority  # every high alarm aborts the run and vents
    what: str
    cause: str
    remedy: str
    ruins_ring: bool = False  # the order cannot be resumed on this ring


_RESUME = "then resume the order."
# An alarm is read while the machine is still venting, and the vent may be stuck.
_VENTED = "Once the gauge reads zero,"

CATALOGUE = {
    "emergency_stop": Definition(
        "high",
        "The emergency stop was pressed",
        "Somebody pressed it, or its circuit is broken.",
        f"Find out why and release it, {_RESUME}",
    ),
    "guard_open": Definition(
        "high",
        "A guard is open",
        "Somebody opened it, or its switch is loose.",
        f"Close the guard, {_RESUME}",
    ),
    "link_lost": Definition(
        "high",
        "The PLC does not answer",
        "A cable is out, or the PLC, a switch or a gateway has lost power.",
        f"The PLC vents by itself. Check the gauge and restore the link, {_RESUME}",
    ),
    "watchdog": Definition(
        "high",
        "The PLC's watchdog tripped",
        "It heard nothing for a second: the link lost messages, or this computer stalled.",
        f"Check the link and the computer's load, {_RESUME}",
    ),
    "plc_rebooted": Definition(
        "high",
        "The PLC restarted",
        "A dip in its supply, or a new program was loaded.",
        f"Check its supply and its log, {_RESUME}",
    ),
    "plc_stalled": Definition(
        "high",
        "The PLC's clock stands still",
        "Its program has stopped, or a gateway repeats old data.",
        "Check the gauge and vent by hand if need be. Put the PLC back in run mode.",
    ),
    "ownership_lost": Definition(
        "high",
        "This controller does not own the PLC",
        "Another controller took it, or the PLC does not act on commands.",
        "Stop the other controller, or run `extruder plc check`.",
    ),
    "command_refused": Definition(
        "high",
        "The PLC refused a command",
        "An interlock is open, or the machine file's limits are not the PLC's.",
        f"Compare the machine file with the PLC's limits and interlocks, {_RESUME}",
    ),
    "overpressure": Definition(
        "high",
        "The pressure is too high",
        "A sticking pressure valve, or a faulty pressure sensor.",
        f"Compare the sensor with the gauge. {_VENTED} check the valve.",
    ),
    "pressure_low": Definition(
        "high",
        "The pressure does not build",
        "The pump or its valve has failed, the plug is out, or the cylinder is empty.",
        f"{_VENTED} check the hydraulics and the plug, {_RESUME}",
    ),
    "pressure_lost": Definition(
        "high",
        "The pressure collapsed",
        "A blow-out: the ring was shot out. Otherwise the pump failed or a hose burst.",
        "Keep clear of the exit until the gauge reads zero. Inspect the head and start afresh.",
        ruins_ring=True,
    ),
    "pump_too_slow": Definition(
        "high",
        "The pressure fell away in a move",
        "The pump cannot keep up with the core or the plate, or the ring blew out just then.",
        "Keep clear of the exit until the gauge reads zero. Slow the core, in the PLC and in "
        "core.speed_mm_per_s, or fit a larger pump. Then start afresh.",
        ruins_ring=True,
    ),
    "not_home": Definition(
        "high",
        "The machine is not ready to be filled",
        "The plate or the core was left out after a clean-out or a jog, or its sensor has lost "
        "its zero.",
        "Empty the machine, fit the plate at the drains and bring the core forward. "
        "Then start again.",
    ),
    "feed_blocked": Definition(
        "high",
        "Slurry has stopped flowing",
        "It has dewatered in the feed pipe and blocked it, the drains are blocked, "
        "the slurry has set, or the ring has jammed. The controller cannot tell those from "
        "a piston or pressure sensor that is filtered, or in the wrong unit.",
        f"{_VENTED} clean the feed and the drains. Screen the mix with `extruder plan`, and try "
        "the sensors with `extruder plc check --exercise`.",
        ruins_ring=True,
    ),
    "charge_too_slow": Definition(
        "high",
        "The slurry gives up its water too slowly to finish",
        "The slurry is setting, the feed or the drains are clogged, "
        "or the recipe's α is far too high.",
        f"{_VENTED} clean out. Start with a fresh mix, and measure its α with `extruder fit`.",
        ruins_ring=True,
    ),
    "friction_out_of_range": Definition(
        "high",
        "No pressure will both hold and move the ring",
        "Friction has risen until the ring jams, wet bands have taken it away, the pressure dips "
        "too far in a stroke, or a force sensor is wrong.",
        f"{_VENTED} clean the friction section, and check the pump and the force sensors.",
        ruins_ring=True,
    ),
    "ring_too_old": Definition(
        "high",
        "The material in the machine is too old to press",
        "It stood too long without pressure, as when a hand step waits, or is past its pot life.",
        "Start a new run, which cleans the machine out.",
        ruins_ring=True,
    ),
    "drive_stuck": Definition(
        "high",
        "A drive did not finish its move",
        "The core, plate or piston is stuck, or its valve has failed.",
        f"{_VENTED} free the drive and try it in manual mode, {_RESUME}",
    ),
    "step_overdue": Definition(
        "high",
        "A requested step was not done in time",
        "Nobody confirmed it, or its 'done' input is broken.",
        f"Check the input, or stand by to confirm, {_RESUME}",
    ),
    "sensor_failed": Definition(
        "high",
        "A sensor that the run depends on has failed",
        "A broken wire, a dead transducer, a stalled input card, or a wrong sign or scale.",
        f"{_VENTED} mend the sensor, {_RESUME}",
    ),
    "not_vented": Definition(
        "high",
        "Venting could not be confirmed",
        "The link or the pressure sensor is down, or the vent valve is stuck.",
        "Open nothing: it may be under pressure. Read the gauge, and vent by hand if need be. "
        "Nothing starts until the pressure is seen to be off.",
    ),
    "remake_failed": Definition(
        "high",
        "Remaking gives no good pipe",
        "The fault that makes the pipe suspect has not ended.",
        f"{_VENTED} put right what the other alarms name. Then clean out, and make the rest of "
        "the order.",
        ruins_ring=True,
    ),
    "internal_error": Definition(
        "high",
        "The controller failed",
        "A fault in this program.",
        f"Report it with the run's history, {_RESUME}",
    ),
    "timing_fallback": Definition(
        "medium",
        "Strokes have slowed, because the piston no longer shows the cake reliably",
        "A leak past the piston, a clogging drain, a blocking feed, a setting mix, "
        "or a piston or pressure sensor that has failed or drifts.",
        "The run goes on, and speeds up again if the cause ends. Look for leaks from outside "
        "the guard. Check the drains and both sensors after the run.",
    ),
    "plc_clock": Definition(
        "medium",
        "The PLC's clock has stepped",
        "Its program takes clock_ms from a time of day that was set, or its counter wraps early.",
        "The run goes on by the time that really passed. Count clock_ms from the PLC's start.",
    ),
    "friction_changed": Definition(
        "medium",
        "The wall friction has changed",
        "The mix has changed, the section is fouled, a wet band is in it, "
        "or a force or pressure sensor drifts.",
        "The pressure follows by itself. Inspect the pipe, and the section after the run.",
    ),
    "piston_unread": Definition(
        "medium",
        "The piston's position cannot be read",
        "A broken wire or a dead transducer.",
        "Timing goes on by the clock, and a blocked feed would go unnoticed. Mend the sensor "
        "after the run.",
    ),
    "wet_stroke": Definition(
        "medium",
        "Strokes may be outrunning the cake",
        "The batch is slower than the operator, the period or the recipe's α allows for, or has a "
        "fault.",
        "Wait for the advice, lengthen the period, or stop and run with adaptive timing. Such pipe "
        "is marked suspect.",
    ),
    "operator_wanted": Definition(
        "medium",
        "The run is held for want of an operator",
        "Under manual timing nobody gave a move that was due, or the queue has come to such an "
        "order.",
        "Resume when you are at the machine. After as long again, the run stops.",
    ),
    "suspect_pipe": Definition(
        "medium",
        "A pipe is suspect",
        "A stroke may have outrun the cake, the pipe lacks water or was formed under 2.5 MPa, "
        "or it was not seen to follow a move and its length may be off.",
        "Set it aside. Measure it, look at that place, and record your verdict.",
    ),
    "pot_life": Definition(
        "medium",
        "The slurry is near the end of its pot life",
        "The run is slower than planned, or it was held.",
        "Be ready to stop and clean out before the slurry sets.",
    ),
    "history_failing": Definition(
        "medium",
        "The history is not being written",
        "The database is locked, damaged or replaced, or the disk is full.",
        "Control goes on. Close the program that holds it, or free some space. Put a backup in "
        "place only with `extruder history restore`.",
    ),
    "queue_stopped": Definition(
        "medium",
        "The next order in the queue could not start",
        "A guard was opened or the PLC fell silent between two orders, "
        "or the machine file has changed since the order was added.",
        "Put that right and start the queue, or remove the order.",
    ),
    "queue_unsaved": Definition(
        "medium",
        "The queue of orders cannot be saved",
        "The disk is full, or the data folder cannot be written.",
        "The queue works on, but a restart would lose its changes. Free some space.",
    ),
    "broker_refuses": Definition(
        "medium",
        "The MQTT broker refuses or drops messages",
        "Its access list keeps this login from reading or writing a topic, "
        "or a message is over its size limit.",
        "Control goes on; do not rely on a remote stop. Let the login read and write all of the "
        "machine's topics.",
    ),
    "mqtt_twin": Definition(
        "medium",
        "Another controller uses this machine's MQTT topics",
        "Two machine files have the same name, or a training service uses the real one.",
        "A remote command that could be meant for the other moves no machine. Give each its own "
        "name.",
    ),
    "sensor_spiking": Definition(
        "low",
        "A sensor gives spikes",
        "A loose connector, or interference on its cable.",
        "The spikes are ignored. Check the cable and its screen after the run.",
    ),
    "jog_refused": Definition(
        "low",
        "The PLC refused a jog",
        "The move would pass the end of travel, or an interlock is open.",
        "Jog a shorter way, or the other way.",
    ),
    "broker_down": Definition(
        "low",
        "Telemetry is not reaching the MQTT broker",
        "The broker is down or slow, or it refuses the credentials.",
        "Control goes on, and telemetry returns by itself. Check the broker.",
    ),
    "observer_failed": Definition(
        "low",
        "A screen or recorder of the run has failed",
        "A fault in a screen, a recorder or other attached code.",
        "Control goes on. Report it with the run's history.",
    ),
}


class Trip(Exception):
    """Raised by any check that calls for an abort. There is one way into shutdown."""

    def __init__(self, code: str, detail: str = "", *, unproven: bool = False) -> None:
        """An `unproven` cause aborts the run all the same, but does not condemn the ring."""
        super().__init__(code, detail)
        self.code, self.detail = code, detail
        self.ruins_ring = CATALOGUE[code].ruins_ring and not unproven
