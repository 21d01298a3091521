"""A pipe's account in words."""

from controller.records import Band, Pipe

_AS_ORDERED = 0.95  # of the ordered pressure


def places(bands: tuple[Band, ...]) -> str:
    return ", ".join(f"{b.from_mm:.0f} to {b.to_mm:.0f} mm ({b.reason})" for b in bands)


def doubts(pipe: Pipe) -> str:
    """Why it is suspect."""
    found = [f"may be wet at {places(pipe.bands)}"] if pipe.bands else []
    if pipe.length_is_uncertain:
        found.append(f"may be {pipe.length_uncertainty_mm:.0f} mm off in length")
    return " and ".join(found)


def eased(pipe: Pipe) -> str:
    """Says so if any of it was formed at less than its order's pressure."""
    low = [s for s in pipe.pressures if s.pressure_mpa < _AS_ORDERED * (pipe.ordered_mpa or 0.0)]
    if not low:
        return ""
    ends = dict.fromkeys(f"{end(s.pressure_mpa for s in low):.1f}" for end in (min, max))
    length_mm = sum(stretch.to_mm - stretch.from_mm for stretch in low)
    return f"{length_mm:.0f} mm formed at {' to '.join(ends)} MPa, not {pipe.ordered_mpa:g}"


def verdict(pipe: Pipe) -> str:
    judged = f"SUSPECT, {doubts(pipe)}".rstrip(", ") if pipe.suspect else "good"
    return "; ".join(filter(None, (judged, eased(pipe))))


def news(pipe: Pipe) -> str:
    """For a log, as the record arrives."""
    if pipe.revised:
        return f"Pipe {pipe.number} is now {verdict(pipe)}"
    return f"Cut pipe {pipe.number}: {pipe.length_mm:.1f} mm, {verdict(pipe)}"
