"""Arguments that are not what they should be get one clear error."""

import os
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from itertools import islice
from numbers import Integral
from pathlib import Path
from typing import Any

from hmi.files.writing import check_writable
from models.errors import InputError
from plant_sim.workers import MOST_WORKERS

Reference = str | os.PathLike[str]
_MOST_LISTED = 100_001  # more than anything takes, so that an endless iterator is refused


def text_of(reference: object, what: str) -> str:
    """A whole number is taken for a name, since recipes and runs have such."""
    if isinstance(reference, str | os.PathLike):
        if "\0" in (text := str(os.path.expanduser(reference))):
            raise InputError(f"the {what} cannot be {text!r}", "Leave out the null character.")
        return text
    if isinstance(reference, Integral) and not isinstance(reference, bool):
        return str(reference)
    kind = type(reference).__name__
    raise InputError(f"the {what} cannot be of type {kind}", "Give its name or its path.")


def new_file(file: object, what: str) -> Path:
    check_writable(path := Path(text_of(file, what)), overwrite=True)
    if path.exists():
        raise InputError("this file exists", "Remove it, or choose another name.", str(path))
    return path


def is_several(given: object) -> bool:
    return isinstance(given, Iterable) and not isinstance(given, str | bytes | Mapping)


def listed(given: Any) -> list[Any]:
    """None, one or several, with Python's own numbers for numpy's."""
    if not is_several(given := plain(given)):
        return [] if given is None else [given]
    return [plain(each) for each in islice(given, _MOST_LISTED)]


def plain(value: Any) -> Any:
    return value.item() if getattr(value, "ndim", None) == 0 else value


def one_of(value: Any, known: Iterable[str], what: str) -> Any:
    known = list(known)
    if not (isinstance(value, str) and value in known):
        near = get_close_matches(str(value)[:100], known, n=1)
        remedy = f"Did you mean {near[0]}?" if near else f"Choose from {', '.join(known)}."
        raise InputError(f"there is no {what} {value!r}", remedy)
    return value


def whole(value: Any, what: str, least: int = 1, most: int = 10**20) -> int:
    if isinstance(value, Integral) and not isinstance(value, bool) and least <= int(value) <= most:
        return int(value)
    bounds = f"from {least} to {most}" if most < 10**20 else f"of {least} or more"
    raise InputError(f"{what} cannot be {value!r}", f"Give a whole number {bounds}.")


def worker_count(workers: int | None) -> int | None:
    return None if workers is None else whole(workers, "workers", most=MOST_WORKERS)
