"""`extruder history backup` and `restore`."""

import argparse
import os
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

from hmi.cli.arguments import add_action
from hmi.files.writing import check_writable
from hmi.text.formatting import plural, print_json, wrap
from models.errors import InputError

if TYPE_CHECKING:
    from controller.history import History
    from controller.history.backup import Contents

_NAMED = 8


def add_actions(actions: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    backup = add_action(actions, "backup", _back_up, "write the whole data folder as one file")
    named = backup.add_mutually_exclusive_group()
    named.add_argument(
        "file", nargs="?", type=Path, metavar="FILE", help="default: extruder-DATE-TIME.zip"
    )
    named.add_argument("-o", "--output", type=Path, metavar="FILE", help="the same")
    backup.add_argument("--force", action="store_true", help="replace FILE if it exists")
    backup.add_argument(
        "--no-recordings", action="store_true", help="leave them out: they are most of its size"
    )

    restore = add_action(actions, "restore", _restore, "put a backup back into the data folder")
    restore.add_argument("file", type=Path, metavar="FILE", help="from `extruder history backup`")
    restore.epilog = "End the service first. What it replaces is set aside, not deleted."


def _back_up(history: "History", args: argparse.Namespace) -> None:
    from controller.history.backup import back_up

    path = args.file or args.output or Path(f"extruder-{datetime.now():%Y-%m-%d-%H%M%S}.zip")
    inside = Path(os.path.realpath(path)).is_relative_to(os.path.realpath(history.folder))
    if inside and path.suffix.lower() != ".zip":
        remedy = "Choose a place on another disk, or end its name with .zip."
        raise InputError("this could be taken for a file of the data folder", remedy, str(path))
    check_writable(path, overwrite=args.force)
    contents = back_up(history.folder, path, not args.no_recordings)
    if args.json:
        print_json({"path": str(path), **asdict(contents)})
    else:
        print(wrap([f"Wrote {path}: {_in_words(contents)}."]))


def _restore(history: "History", args: argparse.Namespace) -> None:
    from controller.history.restore import IN_USE, STOP_IT, restore
    from hmi.cli.attach import is_listening

    # An older release's service shows in no other way if its history is damaged.
    if is_listening(history.folder / "control.sock"):
        raise InputError(IN_USE, STOP_IT, str(history.folder))
    done = restore(history.folder, args.file)
    if args.json:
        aside = {"aside": done.aside and str(done.aside), "set_aside": done.set_aside}
        print_json({**asdict(done.contents), **aside, "only_aside": done.only_aside})
        return
    lines = [f"Restored {_in_words(done.contents)} into {history.folder}."]
    if done.aside:
        lines.append(f"Set aside in {done.aside}: {_some(done.set_aside)}.")
    if done.only_aside is None:
        lines.append("The history that was set aside cannot be read, and may hold later runs.")
    elif later := [plural(n, table[:-1]) for table, n in done.only_aside.items() if n]:
        lines.append(f"Not in the backup, and now only there: {', '.join(later)}.")
    if any(name.startswith("queue") for name in done.contents.files):
        lines.append(
            "Check the queue before you start it: it may hold orders that were made since."
        )
    print(wrap(lines))


def _in_words(contents: "Contents") -> str:
    from controller.history.backup import is_recording

    counts = f"{plural(contents.runs, 'run')} and {plural(contents.pipes, 'pipe')}"
    files = tuple(name for name in contents.files if not is_recording(name))
    recorded = len(contents.files) - len(files)
    return f"{counts} ({_some(files + (plural(recorded, 'recording'),) * bool(recorded))})"


def _some(names: tuple[str, ...]) -> str:
    more = len(names[_NAMED:])
    return ", ".join(names[:_NAMED]) + (f" and {more} more" if more else "")
