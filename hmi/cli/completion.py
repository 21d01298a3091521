"""`extruder completion`: a script with which a shell completes commands, options and recipes."""

import argparse
import os
from pathlib import Path

from hmi.cli.parser import COMMANDS, build_parser, parsers_in

_SHELLS = ("bash", "zsh")
_RECIPES = "extruder recipes list --names 2>/dev/null"
# A recipe is a name or a file. The names are read as lines, so that the shell expands none.
_BASH_RECIPES = f"""
_extruder_recipes() {{
  local name
  while IFS= read -r name; do
    [[ $name == "$1"* ]] && printf '%s\\n' "$name"
  done < <({_RECIPES})
  compgen -f -- "$1"
}}
"""
_ZSH_RECIPES = f"""
_extruder_recipes() {{
  compadd -- ${{(f)"$({_RECIPES})"}}
  _files
}}
"""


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

    recipes = {
        **dict.fromkeys(_SHELLS, "_extruder_recipes"),
        "preamble": {"bash": _BASH_RECIPES, "zsh": _ZSH_RECIPES},
    }
    parser = build_parser(COMMANDS)
    for each in parsers_in(parser):
        for action in each._actions:
            if action.metavar == "RECIPE":
                vars(action)["complete"] = recipes
            elif action.metavar in ("FILE", "PATH", "FOLDER"):
                vars(action)["complete"] = shtab.FILE
    print(shtab.complete(parser, args.shell))
    return 0
