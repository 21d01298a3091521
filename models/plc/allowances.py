"""How long the controller waits for a move, before it takes the drive to be stuck."""

MOVE_SHARE = 1.3  # times what the machine file's speeds give


def move_allowance_s(usual_s: float) -> float:
    """For a stroke or a step of the plate."""
    return MOVE_SHARE * usual_s + 0.5


def jog_allowance_s(usual_s: float) -> float:
    """For a jog, whose drive may be cold."""
    return 1.5 * usual_s + 2


def fill_allowance_s(usual_s: float) -> float:
    """For a fill, which unplugs first."""
    return 1.5 * usual_s + 5
