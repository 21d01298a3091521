"""Bytes from a user's file, and text from those bytes."""

import codecs
import os
import re
import select
import stat
from collections.abc import Callable
from pathlib import Path

import chardet

from models.errors import InputError

PIPE_PATIENCE_S = 3.0

_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_ENCODINGS = ["cp1252", "utf-8", "utf-8-sig"]
_ENCODINGS += [f"utf-{bits}{order}" for bits in (16, 32) for order in ("", "-le", "-be")]


def read_bytes(path: Path, limit: int) -> bytes:
    """The whole file or pipe. Nothing past `limit` bytes is read, and no wait is endless."""
    where = str(path)
    try:
        found = path.stat()
        if stat.S_ISDIR(found.st_mode):
            raise InputError("this is a folder", "Name a file in it.", where)
        if stat.S_ISFIFO(found.st_mode):
            data = _drain(path, limit)
        elif not stat.S_ISREG(found.st_mode):
            raise InputError("this is a device or a socket", "Name an ordinary file.", where)
        elif found.st_size > limit:
            raise too_large(limit, where)
        else:
            with path.open("rb") as file:
                data = file.read(found.st_size + 1)
    except FileNotFoundError:
        raise InputError("no such file", "Check the path.", where) from None
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        cause = getattr(error, "strerror", None) or str(error)
        raise InputError(
            f"cannot be read: {cause.lower()}", "Check the path and its permissions.", where
        ) from None
    if len(data) > limit:
        raise too_large(limit, where)
    return data


def too_large(limit: int, where: str) -> InputError:
    size = f"{limit / 1e6:,g} MB" if limit >= 1e6 else f"{limit / 1e3:g} kB"
    return InputError(
        f"the file is larger than the limit of {size}",
        "Check that it is the right file, or save a shorter one.",
        where,
    )


def _drain(path: Path, limit: int) -> bytes:
    data = bytearray()
    with open(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb", buffering=0) as pipe:
        while len(data) <= limit:
            if not select.select([pipe], [], [], PIPE_PATIENCE_S)[0]:
                raise InputError(
                    f"this is a pipe, and nothing came through it for {PIPE_PATIENCE_S:g} s",
                    "Save the data to a file and name that.",
                    str(path),
                )
            if not (chunk := pipe.read(1 << 16)):
                break
            data += chunk
    return bytes(data)


def encoding_of(data: bytes, code_page: Callable[[bytes], str]) -> str:
    """`code_page` names the encoding of text that is no kind of Unicode.

    chardet needs prose for that. Above a table of numbers it reads `N/mm²` as Polish.
    """
    text = data.replace(bytes(8), b"")  # A run of zeros would pass for UTF-16.
    found = chardet.detect(
        text, include_encodings=_ENCODINGS, max_bytes=len(text) + 1, compat_names=False
    )["encoding"]
    return found if found and found != "cp1252" else code_page(data)


def decode(
    data: bytes, where: str, code_page: Callable[[bytes], str] = lambda _: "cp1252"
) -> tuple[str, str]:
    """The text, with every line ended by a line feed, and the name of its encoding."""
    encoding = encoding_of(data, code_page)
    errors = "strict" if encoding.startswith(("utf-16", "utf-32")) else "replace"
    try:
        return plain(data.removeprefix(codecs.BOM_UTF8).decode(encoding, errors), where), encoding
    except UnicodeDecodeError:
        raise InputError(
            "this is not a text file, or it is cut short or damaged",
            "Save it again, as UTF-8.",
            where,
        ) from None


def plain(text: str, where: str) -> str:
    # Old Windows programs end a file with Ctrl-Z, and a logger that loses power, with zeros.
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if _CONTROL.search(text, 0, 1 << 16):
        raise InputError("this is not a text file", "Save or export it as plain text.", where)
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
