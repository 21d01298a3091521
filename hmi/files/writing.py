"""Writes a file whole or not at all."""

import contextlib
import os
import shutil
from collections.abc import Iterable
from pathlib import Path

from models.errors import InputError


def check_writable(path: Path, *, overwrite: bool = False) -> None:
    """Refuses now what `write_file` would refuse later, so that no work is done in vain."""
    where = str(path)
    try:
        target = Path(os.path.realpath(path))
        if target.is_dir():
            raise InputError("this is a folder", "Name a file in it.", where)
        if path.exists() and not path.is_file():
            raise InputError("this is a device or a pipe", "Name an ordinary file.", where)
        if target.exists() and not overwrite:
            raise InputError(
                "the file exists already", "Choose another name, or give --force.", where
            )
        if not target.parent.is_dir():
            raise InputError(f"there is no folder {path.parent}", "Make it first.", where)
        if not all(os.access(each, os.W_OK) for each in (target.parent, target) if each.exists()):
            raise InputError("no permission to write here", "Choose another place.", where)
    except OSError as error:
        raise _refusal(path, error) from None


def check_outputs(
    outputs: Iterable[Path | None], inputs: Iterable[Path | str | None], *, overwrite: bool
) -> None:
    """Each must be writable, and neither an input nor another of them. None is passed over."""
    taken = {os.path.realpath(each) for each in inputs if each}
    for path in filter(None, outputs):
        if (real := os.path.realpath(path)) in taken:
            raise InputError("this file is named twice", "Give each its own name.", str(path))
        taken.add(real)
        check_writable(path, overwrite=overwrite)


def write_file(
    path: Path, content: str | bytes | Iterable[str], *, overwrite: bool = False
) -> None:
    """Text is written as UTF-8. If anything fails, a file that was there is left as it was."""
    check_writable(path, overwrite=overwrite)
    pieces = [content] if isinstance(content, str | bytes) else content
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{os.urandom(8).hex()}.part")
    try:
        with draft.open("xb") as file:
            for piece in pieces:
                file.write(piece.encode(errors="replace") if isinstance(piece, str) else piece)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise _refusal(path, error) from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _refusal(path: Path, error: OSError) -> InputError:
    cause = (error.strerror or str(error)).lower()
    return InputError(f"cannot be written: {cause}", "Choose another place.", str(path))
