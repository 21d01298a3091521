"""A table that is read in parts must give what it gives when read whole."""

from pathlib import Path

import numpy as np
import pytest

from hmi.files.table import parts, sheets
from hmi.files.table.parts import read_parts
from hmi.files.table.reader import read_table
from hmi.files.table.request import LOG_ROLES, OPTIONAL_LOG_ROLES, Choices
from models.errors import InputError
from tests.hmi.files.test_table_layouts import LAYOUTS
from tests.lab_exports import ROLES

EXPORTS = Path(__file__).parent / "exports"
HEAD = "Zeit [s];Druck [N/mm²];Kolben [µm];Kern [mm];Platte [mm]\n"


def rows(count, idle=0):
    """At 10 Hz. The machine stands for the first `idle` rows, and the plate is logged only then."""
    for at in range(count):
        busy = max(at - idle, 0)
        cells = at / 10, min(busy, 150) / 10, 100.5 * busy, -max(busy % 50 - 40.0, 0)
        yield (";".join(map(str, cells)) + (";\n" if busy else ";2.5\n")).replace(".", ",")


def read(path, **choices):
    return list(read_parts(path, LOG_ROLES, Choices(**choices), OPTIONAL_LOG_ROLES, rows=300))


def joined(readings, role):
    return np.concatenate([each[role].values for each in readings])


@pytest.fixture
def log(tmp_path):
    (tmp_path / "log").write_text(HEAD + "".join(rows(2000, idle=700)), encoding="utf-8")
    return tmp_path / "log"


def assert_same_rows(path, count):
    choices = Choices(piston_diameter_mm=100)
    whole, found = read_table(path, ROLES, choices), [*read_parts(path, ROLES, choices, rows=count)]
    assert found[-1].layout == whole.layout
    for role in ("pressure", "settlement"):
        assert {each[role].column for each in found} == {whole[role].column}
        np.testing.assert_allclose(np.abs(joined(found, role)), np.abs(whole[role].values))


# Rows that belong together are mended only within one part.
@pytest.mark.parametrize("name", sorted(set(LAYOUTS) - {"channels in rows of their own"}))
def test_every_layout_gives_the_same_rows(tmp_path, name):
    (tmp_path / "x").write_text(LAYOUTS[name], encoding="utf-8")
    assert_same_rows(tmp_path / "x", 25)


@pytest.mark.parametrize("name", ["labview.lvm", "hbm_catman.txt", "mts793_de.dat"])
def test_a_long_preamble_is_carried_from_part_to_part(name):
    assert_same_rows(EXPORTS / name, 50)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_idle_parts_and_empty_columns_are_read_as_the_rest(log, encoding, monkeypatch):
    monkeypatch.setattr(parts, "_SAMPLE_ROWS", 200)
    log.write_text(log.read_text("utf-8"), encoding, newline="\r\n")
    whole, found = read_table(log, LOG_ROLES, None, OPTIONAL_LOG_ROLES), read(log)
    assert [each.rows for each in found] == [299, *[300] * 5, 201]
    assert set(whole.channels) == {*LOG_ROLES, "plate"}
    for role, channel in whole.channels.items():
        np.testing.assert_array_equal(joined(found, role), channel.values)


def test_notes_have_the_files_own_line_numbers(log):
    lines = log.read_text("utf-8").split("\n")
    lines[299:600] = ["30,0;;;"] * 301
    lines[1499], lines[1599] = "150,0;;1;0", "valve opened"
    log.write_text("\n".join(lines), "utf-8")
    assert [note for each in read(log) for note in each.notes] == [
        "Left out for a missing reading: line 300.",
        "Left out for a missing reading: lines 301-600.",
        "Left out for a missing reading: line 1500.",
        "Skipped text among the readings: line 1600.",
    ]


def test_a_second_table_is_found_and_can_be_chosen(log):
    with log.open("a", encoding="utf-8") as file:
        file.writelines([HEAD.replace("N/mm²", "bar"), *rows(1000)])
    with pytest.raises(InputError, match=r"log: there are 2 .* \(lines 2-2001; lines 2003-3002\)"):
        read(log)
    chosen = read(log, lines=(2100, 2900))
    assert joined(chosen, "time") == pytest.approx(np.arange(97, 898) / 10)
    assert joined(chosen, "pressure").max() == pytest.approx(1.5)


def test_newest_first_comes_whole(log):
    log.write_text(HEAD + "".join([*rows(1000, idle=9)][::-1]), "utf-8")
    (only,) = read(log)
    assert only["time"].values == pytest.approx(np.arange(1000) / 10)


def test_what_cannot_be_read_says_why(log, tmp_path):
    with (tmp_path / "large").open("wb") as file:
        file.truncate(sheets.LIMIT_SLICED_BYTES + 1)
    for path, choices, message in (
        (tmp_path / "large", {}, "limit of 2,000 MB"),
        (tmp_path / "none", {}, "no such file"),
        (log, {"encoding": "klingon"}, "cannot be read as klingon"),
        (log, {"encoding": "utf-16"}, "found no table|cannot be read as utf-16"),
        (log, {"lines": (5000, 6000)}, "no readings in lines"),
    ):
        with pytest.raises(InputError, match=message):
            read(path, **choices)
