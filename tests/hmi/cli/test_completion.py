"""Tab in a real bash, on a terminal: only there are words quoted and folders marked."""

import os
import pty
import subprocess
from pathlib import Path

from tests.controller.short import RECIPE_TOML

# What is typed, and the last word that the command then gets
TYPED = {
    "plan mixe\tplain\t": "mixes/plain.toml",
    "plan two\t": "two words.toml",
    "plan old\\ m\ta\t": "old mixes/a b.toml",
    'plan "old m\ta\t': "old mixes/a b.toml",
    "plan ~/mixe\tplain\t": "{home}/mixes/plain.toml",
    "plan 1804\t": "180496",
    "plan my\\ o\t": "my own",
    "plan 'my o\t": "my own",
    "fit x.csv --base two\t": "two words.toml",
    "fit old\\ m\ta\t": "old mixes/a b.toml",
    "strength ring --material mixe\tplain\t": "mixes/plain.toml",
    "strength design --material OA00 krenit-3-\t": "krenit-3-bonded",
}


def test_tab_completes_names_and_paths_as_one_word(extruder, tmp_path, monkeypatch):
    home = tmp_path / "home"
    for name in ("mixes/plain.toml", "two words.toml", "old mixes/a b.toml"):
        (home / name).parent.mkdir(parents=True, exist_ok=True)
        (home / name).write_text(RECIPE_TOML)
    monkeypatch.chdir(home)
    # In place of the program, a function that lists the recipes and notes its last word.
    Path("rc").write_text(
        extruder("completion", "bash").out
        + 'extruder() { if [[ $1 == recipes ]]; then printf "180496\\nmy own\\n"; '
        + 'else echo "${@: -1}" >> got; fi; }\n'
    )
    keys, terminal = pty.openpty()
    with subprocess.Popen(
        ["bash", "--noprofile", "--rcfile", "rc", "-i"],
        stdin=terminal,
        stdout=terminal,
        stderr=terminal,
        env={"HOME": str(home), "PATH": os.environ["PATH"], "TERM": "dumb", "INPUTRC": os.devnull},
        start_new_session=True,
    ) as bash:
        try:
            os.write(keys, "".join(f"extruder {each}\n" for each in TYPED).encode() + b"exit\n")
            bash.wait(20)
        finally:
            bash.kill()
            os.close(keys)
            os.close(terminal)
    assert Path("got").read_text().splitlines() == [w.format(home=home) for w in TYPED.values()]
