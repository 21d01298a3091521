"""TOML as people type it: forgives what has one meaning, explains the rest, and finds lines."""

import re
import tomllib
from collections import defaultdict
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

from models.errors import InputError

if TYPE_CHECKING:
    from tomlkit.items import Item

KeyPath = tuple[str | int, ...]

_TOKEN = re.compile(
    r'''"""(?:\\.|[^\\])*?(?:"{3,5}|\\?\Z)|"(?:\\.|[^"\\\n])*"?'''
    r"""|'''.*?'{3,5}|'[^'\n]*'|\#[^\n]*|[\[\]{}=,\n]"""
    r"""|(?:\d{4}-\d\d-\d\d (?=\d))?[^\s\[\]{}=,"'\#]+""",
    re.DOTALL,
)
_TOKEN_OR_HARD_SPACE = re.compile(_TOKEN.pattern + "|\xa0", re.DOTALL)
_COMMA_NUMBER = re.compile(r"=\s*([+-]?[\d.]*\d,\d+(?:[eE][+-]?\d+)?)(?!\w*\s*=)")
_PLACE = re.compile(r"(.*) \(at (?:line (\d+), column \d+|end of document)\)", re.DOTALL)


class Place(NamedTuple):
    line: int
    value: str
    """As typed."""


def parse(text: str, source: str) -> dict[str, Any]:
    try:
        return tomllib.loads(_forgiven(text))
    except tomllib.TOMLDecodeError as error:
        found = _PLACE.fullmatch(str(error))
        lines = text.rstrip().split("\n")
        number = min(int(found[2]), len(lines)) if found and found[2] else len(lines)
        cause, remedy = _explain(lines[number - 1].strip(), found[1] if found else str(error))
        raise InputError(cause, remedy, f"{source}, line {number}") from None
    except (RecursionError, ValueError):
        raise InputError(
            "a value is absurdly long or deeply nested", "Check that it is the right file.", source
        ) from None


def _forgiven(text: str) -> str:
    return _TOKEN_OR_HARD_SPACE.sub(_forgive, text)


def _forgive(token: re.Match[str]) -> str:
    """`True` is true, and `010496`, which TOML forbids as a number, is a name."""
    word = token[0]
    if word == "\xa0":
        return " "
    if len(word) > 500 and word[0] not in "\"'#":
        raise ValueError("the parser takes quadratic time over a long dotted key")
    if word.lower() in ("true", "false"):
        return word.lower()
    return f'"{word}"' if re.fullmatch(r"0[0-9]+", word) else word


def comma_advice(number: str) -> tuple[str, str]:
    """The cause and the remedy for a number that was typed with a comma."""
    pointed = number.replace(".", "").replace(",", ".")
    remedy = f"Write it with a decimal point: {pointed}"
    if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", number):
        remedy += f", or {number.replace(',', '')} if the comma marks thousands"
    return f"{number} has a decimal comma", remedy + "."


def _explain(line: str, complaint: str) -> tuple[str, str]:
    shown = line if len(line) <= 60 else line[:57] + "..."
    code = _TOKEN.sub(lambda token: '""' if token[0][0] in "\"'#" else token[0], line)
    key, _, value = (part.strip() for part in code.partition("="))
    if comma := _COMMA_NUMBER.search(code):
        cause, remedy = comma_advice(comma[1][:40])
        name = re.split(r"[\s{,]", code[: comma.start()].strip())[-1]
        return f"{name[:60]} = {cause}", remedy
    if re.search("overwrite|twice|Duplicate|redefine", complaint):
        return f"`{shown}` repeats a key or table given above", "Keep one of them."
    if re.search("[“”„‘’«»]", code):
        return f"`{shown}` has typographic quotes", 'Use straight ones: "text".'
    if "\\" in line and re.search("scape|hex", complaint):
        return f"`{shown}` has a backslash in double quotes", "Use / or 'single quotes'."
    if re.fullmatch(r"[\w.-]+", key) and "=" in code:
        if not value.strip('"') and '"' not in line:
            return f"{key[:60]} has no value", "Give it one, or remove the line."
        if unit := re.fullmatch(r'([+-]?\d[\d.]*) +[^\d\s"]\S*\s*(?:"")?', value):
            return f"`{shown}` has text after the number", f"Write just {unit[1][:40]}."
        if re.match(r"[^\W\d]", value):
            return f"`{shown}` has text without quotes", f'Write {key[:60]} = "...".'
    return (
        f"`{shown}` is not valid TOML ({complaint[:1].lower()}{complaint[1:80]})",
        'Write each line as key = 1.5, key = "text" or [table].',
    )


def places(text: str) -> dict[KeyPath, Place]:
    """Where each key, table and array item of a valid document stands. Keys are in lower case.

    tomlkit counts no lines. But it writes them back as they were, so each item is given a mark.
    """
    import tomlkit
    from tomlkit.exceptions import TOMLKitError

    text = _forgiven(text)
    try:
        document = tomlkit.parse(text)
    except TOMLKitError:  # It allows less nesting than tomllib.
        return {}
    items = [(path, item, item.as_string()) for path, item in _items(document, ())]
    for index, (_, item, _) in enumerate(items):
        item.trivia.indent += f"\0{index}\0"
    # It gathers the [[tables]] of one name, so a line is found again by its text.
    numbers = defaultdict(list)
    for number, line in enumerate(text.split("\n"), 1):
        numbers[line].append(number)
    lines: dict[KeyPath, int] = {}
    for number, line in enumerate(document.as_string().split("\n"), 1):
        parts = line.split("\0")
        number = (numbers["".join(parts[::2])] or [number]).pop(0)
        for path in (items[int(index)][0] for index in parts[1::2]):
            lines[path] = number
            for end in range(len(path)):
                lines.setdefault(path[:end], number)
    # A value in an array shows no mark, and takes the array's line.
    return {
        path: Place(lines.setdefault(path, lines[path[:-1]]), typed) for path, _, typed in items
    }


def _items(parent: object, path: KeyPath) -> "Iterator[tuple[KeyPath, Item]]":
    from tomlkit.container import Container
    from tomlkit.items import AbstractTable, AoT, Array, item

    children: list[tuple[str | int, Item]] = []
    if isinstance(parent, AoT | Array):
        children += enumerate(map(item, parent))
    elif isinstance(parent, AbstractTable | Container):
        body = parent.body if isinstance(parent, Container) else parent.value.body
        children += ((key.key.lower(), child) for key, child in body if key is not None)
    for key, child in children:
        yield (*path, key), child
        yield from _items(child, (*path, key))
