"""Colours, after ISA-101: greys while all is well, and strong colour only for what is not."""

from textual.theme import Theme

from controller.records import Priority

BACKGROUND = "#202327"
PANEL = "#30343a"
RAISED = "#474d55"
FAINT = "#69717a"
SOFT = "#a0a7af"
INK = "#e4e6e8"
SECOND_LINE = "#7fa3bd"  # of a trend, and the water

STRONG = f"bold {INK}"
INVERSE = f"bold {BACKGROUND} on {INK}"
STALE = f"strike {FAINT}"

# Each goes with a symbol and a word, for those who cannot see it.
PRIORITY: dict[Priority, str] = {"high": "#ff5d5d", "medium": "#ffa42e", "low": "#f0e15a"}
DANGER = PRIORITY["high"]
CAUTION = PRIORITY["low"]
ATTENTION = "#5fd4ee"  # nothing is wrong, but the operator is needed

THEME = Theme(
    name="extruder",
    primary=SOFT,
    secondary=FAINT,
    accent=SOFT,
    foreground=INK,
    background=BACKGROUND,
    surface=BACKGROUND,
    panel=PANEL,
    error=DANGER,
    warning=CAUTION,
    variables={
        "block-cursor-background": RAISED,
        "block-cursor-foreground": INK,
        "block-cursor-blurred-background": RAISED,
        "block-cursor-blurred-foreground": INK,
        "input-selection-background": FAINT,
        "scrollbar": FAINT,
        "scrollbar-background": PANEL,
    },
)


def banner(colour: str) -> str:
    return f"bold {BACKGROUND} on {colour}"
