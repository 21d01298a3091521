"""`extruder completion`: a script with which a shell completes commands, options and recipes."""

import argparse
import os
import shlex
from pathlib import Path

from hmi.cli.parser import COMMANDS, build_parser, parsers_in

_SHELLS = ("bash", "zsh")
_RECIPES = "extruder recipes list --names 2>/dev/null"
# Names are read as lines, so that the shell expands none. The word comes as it was typed, with its
# quote or backslashes, and `read` without -r takes the backslashes out.
_FUNCTIONS = {
    "bash": """
{function}() {{
  local name word
  IFS= read word <<< "${{1#[\\"\\']}}"
  while IFS= read -r name; do
    [[ $name == "$word"* ]] && printf '%s\\n' "$name"
  done < <({command})
  compgen -f -- "$1"
}}
""",
    "zsh": """
{function}() {{
  compadd -- ${{(f)"$({command})"}}
  _files
}}
""",
}


def _name_or_file(kind: str, command: str) -> dict[str, object]:
    """`command` prints the names."""
    # Only if a function's name has "_file" does shtab have bash quote paths and mark folders.
    function = f"_extruder_{kind}_or_file"
    preamble = {
        shell: text.format(function=function, command=command) for shell, text in _FUNCTIONS.items()
    }
    return {**dict.fromkeys(_SHELLS, function), "preamble": preamble}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shell = Path(os.environ.get("SHELL", "")).name
    parser.add_argument(
        "shell",
        nargs="?",
        choices=_SHELLS,
        default=shell if shell in _SHELLS else "bash",
        help="default: the one that you use",
    )
    parser.epilog = 'For bash, put this in ~/.bashrc: eval "$(extruder completion bash)"'


def execute(args: argparse.Namespace) -> int:
    import shtab

    from models.structural.materials import builtin_names

    recipes = _name_or_file("recipe", _RECIPES)
    materials = _name_or_file("material", shlex.join(["printf", r"%s\n", *builtin_names()]))
    parser = build_parser(COMMANDS)
    for each in parsers_in(parser):
        for action in each._actions:
            if action.metavar == "RECIPE":
                vars(action)["complete"] = recipes
            elif action.dest in ("material", "bar"):
                vars(action)["complete"] = materials
            elif action.metavar in ("FILE", "PATH", "FOLDER"):
                vars(action)["complete"] = shtab.FILE
    print(shtab.complete(parser, args.shell))
    return 0
