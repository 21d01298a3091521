"""What is really ambiguous is refused, and the flag that the message names settles it."""

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hmi.files.table import sheets
from tests.lab_exports import HEAD, ROWS, de, export, plain, semi

PISTON = ("--piston-diameter", 100)
BY_NUMBER = (
    "--time-column 1 --time-unit s --pressure-column 2 --pressure-unit kN "
    "--settlement-column 3 --settlement-unit mm"
)
ONE = export(HEAD, plain)

# The file, what the message says, and the flags that settle it.
AMBIGUITIES = {
    "two gauges": (
        export(HEAD + ",LVDT (mm)", lambda r: f"{plain(r)},{r.s * 0.9:.3f}"),
        "differ by more than an offset",
        "--settlement-column displacement",
    ),
    "load against pressure": (
        export(HEAD + ",Pressure (bar)", lambda r: f"{plain(r)},{r.p * 22:.2f}"),
        "check --piston-diameter",
        "--pressure-column 2",
    ),
    "two clocks": (
        export(HEAD + ",Timer (s)", lambda r: f"{plain(r)},{r.t * 2}"),
        "could both be the time",
        "--time-column 1",
    ),
    "no unit": (
        export("Time (s),Load,Travel (mm)", plain),
        '2 "Load" has no unit',
        "--pressure-unit kN",
    ),
    "no unit of time": (
        export("Time,Load (kN),Travel (mm)", plain),
        "has no unit",
        "--time-unit s",
    ),
    "a capacity is no unit": (
        export("Time (s),Load cell 100 N,Travel (mm)", plain),
        "has no unit",
        "--pressure-unit kN",
    ),
    "two units": (export("Time,Load (N),Travel\ns,kN,mm", plain), "N or kN", "--pressure-unit kN"),
    "dial divisions": (
        export("Time (s),Load (kN),Dial (0.01 mm)", lambda r: f"{r.t},{r.kn:.3f},{r.s * 100:.1f}"),
        "is in 0.01 mm",
        "--settlement-unit 0.01mm",
    ),
    "volts": (
        export("Time (s),Pressure (V),Travel (mm)", lambda r: f"{r.t},{r.p / 2:.4f},{r.s:.3f}"),
        "is in V",
        "--pressure-unit 2MPa",
    ),
    "oil pressure alone": (
        export("Time (s),Oil pressure (MPa),Travel (mm)", lambda r: f"{r.t},{r.p:.3f},{r.s:.3f}"),
        "no column is plainly the pressure",
        "--pressure-column oil",
    ),
    "no header": (export("", plain), "no column is plainly the time", BY_NUMBER),
    "more cells than names": (
        export(HEAD, lambda r: f"{plain(r)},20.5"),
        "more cells than the header's 3",
        BY_NUMBER,
    ),
    "no time": (
        export("Load (kN),Travel (mm)", lambda r: f"{r.kn:.3f},{r.s:.3f}"),
        "no column is plainly the time",
        "--time-step 2",
    ),
    "hours or minutes": (
        export("Time,Load (kN),Travel (mm)", lambda r: f"{r.at():%M:%S},{r.kn:.3f},{r.s:.3f}"),
        "may be hours or minutes",
        "--time-unit min",
    ),
    "thousands or decimals": (
        export(
            "Zeit [s];Kraft [N];Weg [µm]", lambda r: de(f"{r.t:.0f};{r.n:,.0f};{r.s * 1000:,.0f}")
        ),
        "a decimal mark or a thousands mark",
        "--decimal comma",
    ),
    "two tests": (
        ONE + "\n" + ONE,
        "2 tables that could be the test (lines 2-62; lines 65-125)",
        "--lines 65-125",
    ),
    "two tests under one header": (
        export(HEAD, plain, rows=ROWS * 2),
        "start again at line 63",
        "--lines 2-62",
    ),
    "two layouts": (ONE + export("Zeit [s],Kraft [kN],Weg [mm]", plain), "2 tables", "--lines 64-"),
}


@pytest.mark.parametrize("name", AMBIGUITIES)
def test_a_doubt_names_the_flag_that_settles_it(extruder, tmp_path, name):
    text, cause, flags = AMBIGUITIES[name]
    path = tmp_path / "test.csv"
    path.write_text(text, encoding="utf-8")
    refused = extruder("fit", path, *PISTON, "--json")
    assert (refused.status, refused.out) == (2, "")
    assert cause in refused.err
    assert str(path) in refused.err
    assert flags.split()[0] in refused.err
    settled = extruder("fit", path, *PISTON, *flags.split(), "--json")
    assert settled.json["alpha"] == pytest.approx(0.25, rel=0.01)


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("", "", "found no table"),
        (HEAD, "", "found no table"),
        (export(HEAD, lambda r: semi(r).replace(";", ",")), "", "commas are both separators and"),
        (export(HEAD, lambda r: f"{r.t},{r.kn:.3f},4.2"), "", "does not change"),
        (export(HEAD, lambda r: f"{r.t},0,{r.s:.3f}"), "", "is zero throughout"),
        (export(HEAD, lambda r: f"{r.t},{r.n:.0f},{r.s:.3f}"), "", "no dewatering test does"),
        (ONE, "--time-column 9", 'no column "9"'),
        (ONE, "--pressure-unit mm", "mm is no unit of pressure"),
        (ONE, "--pressure-column 3 --pressure-unit MPa", "cannot be both"),
        (ONE, "--decimal comma", "has the other decimal mark"),
        (ONE, "--lines 500-600", "no readings in lines"),
        (ONE, "--sheet Data", "has no sheets"),
        (ONE, "--encoding klingon", "cannot be read as klingon"),
        ("PK\x03\x04 and no more", "", "no workbook"),
    ],
    ids=lambda value: value[-20:],
)
def test_what_cannot_be_read_says_why(extruder, tmp_path, text, flags, message):
    (tmp_path / "x").write_text(text)
    ran = extruder("fit", tmp_path / "x", *PISTON, *flags.split())
    assert ran.status == 2
    assert message in ran.err


def test_one_of_several_sheets_must_be_chosen(extruder, tmp_path):
    book = openpyxl.Workbook()
    for name, scale in (("A", 1), ("B", 2)):
        sheet = book.create_sheet(name)
        for cells in (HEAD.split(","), *([r.t, r.kn, scale * r.s] for r in ROWS)):
            sheet.append(cells)
    book.save(tmp_path / "x.xlsx")
    words = ("fit", tmp_path / "x.xlsx", *PISTON, "--json")
    assert '--sheet "A"' in extruder(*words).err
    assert "one of Sheet, A, B" in extruder(*words, "--sheet", "C").err
    assert extruder(*words, "--sheet", "b").json["alpha"] == pytest.approx(1, rel=0.01)


def test_files_past_a_limit_are_refused(extruder, tmp_path):
    with (tmp_path / "large").open("wb") as file:
        file.truncate(sheets.LIMIT_BYTES + 1)
    (tmp_path / "long").write_bytes(b"\n" * (sheets.LIMIT_LINES + 1))
    book = openpyxl.Workbook()
    for step in range(1, 100):
        book.active.cell(1000 * step, 10 * step, 1)
    book.save(tmp_path / "wide")
    for name, limit in (
        ("large", "100 MB"),
        ("long", "2,000,000 lines"),
        ("wide", "20,000,000 cells"),
    ):
        assert f"limit of {limit}" in extruder("fit", tmp_path / name).err


DAMAGE = st.tuples(
    st.integers(0, len(ONE)),
    st.integers(0, 300),
    st.sampled_from(
        [
            "",
            ",",
            '"',
            "\n",
            ";",
            "\t",
            "e99",
            "nan",
            "-",
            "1:2",
            " ",
            "\n" + HEAD + "\n",
            "9" * 25,
            "\0",
        ]
    ),
)


@pytest.mark.long
def test_a_damaged_file_is_read_rightly_or_not_at_all(extruder, tmp_path):
    @settings(max_examples=50)
    @given(st.lists(DAMAGE, min_size=1, max_size=3))
    def check(damage):
        text = ONE
        for at, cut, typed in damage:
            text = text[:at] + typed + text[at + cut :]
        (tmp_path / "x").write_text(text)
        ran = extruder("fit", tmp_path / "x", *PISTON, "--json")
        assert ran.status or ran.json["alpha"] == pytest.approx(0.25, rel=0.05)

    check()
