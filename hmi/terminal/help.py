"""The text behind the help key."""

from rich.text import Text

from hmi.terminal.palette import SOFT, STRONG

KEYS = {
    "Ctrl+X": "Stop and vent, from any page or dialog",
    "B": "Abort: stop and vent, and allow no start until a reset",
    "K": "Stop at the next cut",
    "S": "Start: what is left of an order, the queue, or page 4's order",
    "U": "Resume a stopped order, if its pipe can be pressed again",
    "H": "Hold: finish the move in hand, vent and wait",
    "R": "Resume from a hold; reset after an abort",
    "C": "Confirm a step that you have done by hand",
    "Space": "Give the stroke or plate step, under manual timing",
    "G": "Change the count, pressure, stroke or period during a run",
    "I": "Record the inspection of a pipe, and who made it",
    "W": "Hand over: who has the machine, and a note for that shift",
    "A": "Acknowledge the alarm at the top",
    "1 to 8": "Change page; each shows its own keys",
    "+ -": "Change the speed of a simulation or a replay",
    "F E": "Inject a fault into a simulation; end its faults",
    "Q": "Leave the terminal; a service's run goes on",
}


def help_text() -> Text:
    text = Text()
    for name, meaning in KEYS.items():
        text.append(f"{name:8}", STRONG)
        text.append(f"{meaning}\n")
    text.append(
        "Grey means that all is well. Struck-out values are old.\n"
        "Ctrl+X is not an emergency stop: that one is wired to the machine.",
        SOFT,
    )
    return text
