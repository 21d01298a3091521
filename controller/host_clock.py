"""The host's wall clock, and whether it can be believed."""

import time
from pathlib import Path

_SET_BACK_S = 5.0  # less than this is the usual correction of a clock


def _read_boot() -> str:
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text(encoding="ascii").strip()
    except OSError:
        return ""


BOOT = _read_boot()
# Without one, a host that has been off carries on from the time at which it went down.
HAS_BATTERY = Path("/sys/class/rtc/rtc0").exists()


def since_s(unix_s: float, boot: str) -> float | None:
    """The time since an instant of that boot. None if the clock cannot have kept count.

    It is in whole seconds, so that a simulation does not depend on how fast the computer is.
    """
    passed_s = time.time() - unix_s
    forgot = boot not in ("", BOOT) and not HAS_BATTERY
    return None if forgot or passed_s < -_SET_BACK_S else max(passed_s // 1, 0.0)
