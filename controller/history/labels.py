"""Labels as they are compared: the same, however they were typed, pasted or scanned."""

import re
import unicodedata

# A scanner may begin with the kind of barcode, and an export guards text with an apostrophe.
_PREFIX = re.compile(r"^(\][A-Za-z]\d|')")


def folded(label: str) -> str:
    """Without letter case, unseen characters, and the differences between dashes and spaces."""
    if not (label.isascii() and label.isprintable()):
        label = "".join(map(_plain, unicodedata.normalize("NFKC", label)))
    return " ".join(_PREFIX.sub("", label.strip()).casefold().split())


def _plain(character: str) -> str:
    kind = unicodedata.category(character)
    if kind == "Pd" or character == "−":
        return "-"
    return " " if character.isspace() else "" if kind.startswith("C") else character
