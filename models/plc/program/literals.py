"""Numbers and users' text, as Structured Text may safely hold them."""

import re
import struct
import textwrap
from collections.abc import Iterable, Mapping
from pathlib import Path

_SLOT = re.compile(r"^( *)\$(\w+)$", re.MULTILINE)


def float32_bits(value: float) -> int:
    return int.from_bytes(struct.pack(">f", value), "big")


def real(value: float) -> str:
    """The shortest literal that gives the same REAL. The standard wants a point in every one."""
    # Rounded first, or nine digits of one that lies midway between two could name the other.
    (value,) = struct.unpack(">f", struct.pack(">f", value))
    texts = (f"{value:.{digits}g}" for digits in range(1, 10))
    shortest = next(text for text in texts if float32_bits(float(text)) == float32_bits(value))
    digits, mark, exponent = repr(float(shortest) + 0.0).upper().partition("E")
    return f"{digits}{'' if '.' in digits else '.0'}{mark}{exponent}"


def comment_text(text: str) -> str:
    """Only characters that open and close nothing, in any dialect and any encoding."""
    return re.sub(r"[^A-Za-z0-9 _.,-]", "?", text)


def filled_in(template: str, parts: Mapping[str, Iterable[str]]) -> str:
    """A file of this folder, with each line that reads `$name` replaced by that part's lines."""
    return _SLOT.sub(
        lambda slot: textwrap.indent("\n".join(parts[slot[2]]), slot[1]),
        Path(__file__).with_name(template).read_text(encoding="ascii"),
    )
