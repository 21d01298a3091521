"""One simulated test, written in many invented layouts, must always read back the same."""

import datetime as dt
from pathlib import Path

import openpyxl
import pytest

from hmi.files.table.reader import read_table
from hmi.files.table.sheets import read_sheets
from tests.lab_exports import AREA, HEAD, ROWS, assert_reads_back, de, export, plain, semi, tabs

MIDNIGHT = "2024-01-31 23:59:10"

NAMES = [
    ("Zeit [s];Kraft [kN];Weg [mm]", "cp1252"),
    ("Prüfzeit in s;Standardkraft in kN;Traversenweg in mm", "cp1252"),
    ("Temps (s);Effort (kN);Déplacement (mm)", "cp1252"),
    ("Durée [sec];Charge [KN];Tassement [MM]", "mac_roman"),
    ("Tiempo (seg);Fuerza (kN);Asentamiento (mm)", "cp1252"),
    ("Tempo (s);Carico (kN);Spostamento (mm)", "utf-16"),
    ("Tempo (s);Força (kN);Deslocamento (mm)", "cp850"),
    ("Tijd [s];Kracht [kN];Verplaatsing [mm]", "utf-8-sig"),
    ("Tid [s];Belastning [kN];Sætning [mm]", "cp1252"),
    ("Aika (s);Voima (kN);Siirtymä (mm)", "utf-16-le"),
    ("Czas [s];Siła [kN];Przemieszczenie [mm]", "cp1250"),
    ("Čas [s];Síla [kN];Dráha [mm]", "cp1250"),
    ("Idő [s];Erő [kN];Elmozdulás [mm]", "cp1250"),
    ("Время, с;Нагрузка, кН;Перемещение, мм", "cp1251"),
    ("Χρόνος (s);Φορτίο (kN);Μετατόπιση (mm)", "cp1253"),
    ("Time（s）;Load（kN）;Stroke（mm）", "utf-8"),
    ("t/s;F/kN;s/mm", "ascii"),
    ("t;F;s\ns;kN;mm", "ascii"),
    ("time_s;load_kn;settlement_mm", "ascii"),
    ("TimeSec;LoadKN;DispMm", "ascii"),
    ("TIME S;FORCE KN;STROKE MM", "ascii"),
    ("s;kN;mm", "ascii"),
    ("CH0;CH1;CH2\n[s];[kN];[mm]", "ascii"),
    ("[s];[kN];[mm]\nZeit;Kraft;Weg", "ascii"),
    ("Time;Load cell (100 kN);LVDT 25 mm\nsec;kN;mm", "ascii"),
    ('"Time\n(s)";"Load\n(kN)";"Travel\n(mm)"', "ascii"),
    ("# Time (s);Load (kN);Travel (mm)", "ascii"),
    ("sep=;\nTime unit: s\nLoad unit: kN\nTravel unit: mm\nTime;Load;Travel", "ascii"),
    ("Load and travel against time;;\n;;\nTime (s);Load (kN);Travel (mm)\n;;", "ascii"),
    ("Time;Load;Travel\ns;kN;mm\nGain;1;1\nOffset;0;0\nRange;100;50", "ascii"),
    ("Zeit;Kraft;Weg\n61;61;61\nCH=0;CH=1;CH=2\ns;kN;mm\n1;2;3\nMGC;MGC;MGC", "ascii"),
    ("Time;Load;Travel\ns;kN;mm\n1;1;1\n\nSensor: none;Sensor: load cell;Sensor: LVDT", "ascii"),
    ("Time (s);Load (kN);Travel (mm)\nClock;Force transducer;LVDT\n" + "a;b;c\n" * 90, "ascii"),
    ("Time;Load;Travel;Note\ns;kN;mm\nSensor: clock;Sensor: load cell;Sensor: LVDT", "ascii"),
    ("Elapsed;Axial;Axial\nTime;Force;Displacement\n(s);(kN);(mm)", "ascii"),
]

LAYOUTS = {
    "tabs": export(HEAD.replace(",", "\t"), tabs),
    "bars": export(
        f"| {HEAD.replace(',', ' | ')} |\n|---|---|---|",
        lambda r: f"| {plain(r).replace(',', ' | ')} |",
    ),
    "comma and space": export(HEAD.replace(",", ", "), lambda r: plain(r).replace(",", ", ")),
    "spaces": export(
        "# Time (s) Load (kN) Axial travel (mm)", lambda r: plain(r).replace(",", " ")
    ),
    "spaces and decimal commas": export(
        "Zeit Kraft Weg\ns kN mm", lambda r: semi(r).replace(";", " ")
    ),
    "fixed width": export(
        f"{'No':>5}{'Test time':>12}{'Axial load':>14}{'Ram travel':>14}\n"
        f"{'':5}{'s':>12}{'kN':>14}{'mm':>14}\n" + "-" * 45,
        lambda r: f"{r.i:5}{r.t:12.2f}{r.kn:14.3f}{r.s:14.3f}",
    ),
    "spaces with date and time": export(
        "Date Time Pressure(MPa) Travel(mm)",
        lambda r: f"{r.at():%Y-%m-%d %H:%M:%S} {r.p:.3f} {r.s:.3f}",
    ),
    "header set out otherwise": export("Time (s)   Load (kN)   Travel (mm)", tabs),
    "tabs for alignment": export(HEAD.replace(",", "\t"), lambda r: plain(r).replace(",", "\t\t")),
    "a line for each name": export(
        "# Column 1: Time (s)\n# Column 2: Load (kN)\n# Column 3: Travel (mm)", tabs
    ),
    "units in columns": export(
        "Time,Value,Unit,Value,Unit", lambda r: f"{r.at():%H:%M:%S},{r.kn:.3f},kN,{r.s:.3f},mm"
    ),
    "remarks after units": export(
        'Time s,"Load, t (S/N: 12)","Delta L, mm (S/N: 7)"',
        lambda r: f"{r.t},{r.kn / 9.80665:.4f},{r.s:.3f}",
    ),
    "stray semicolons": export(HEAD + ";;", lambda r: plain(r) + ";;"),
    "each line quoted": export(f'"{HEAD}"', lambda r: f'"{plain(r)}"'),
    "trailing separators": export(HEAD + ",,", lambda r: plain(r) + ",,"),
    "unnamed index": export("," + HEAD, lambda r: f"{r.i},{plain(r)}"),
    "label first": export("Sample," + HEAD, lambda r: f"Mix A{r.i},{plain(r)}"),
    "stage first": export("Stage," + HEAD, lambda r: f"{'Seat' if r.i < 2 else 'Ramp'},{plain(r)}"),
    "far from the left edge": export("," * 9 + HEAD, lambda r: "," * 9 + plain(r)),
    "zero bytes and wide digits": export(
        HEAD + ",Note", lambda r: plain(r).replace("5", "５").replace(".", "．") + ",ok\0"
    ),
    "filtrate beside the piston": export(
        HEAD + ",Filtrate (mL)", lambda r: f"{plain(r)},{r.s * 7:.2f}"
    ),
    "filtrate in litres": export(
        "Time (s),Load (kN),Volume (L)", lambda r: f"{r.t},{r.kn:.3f},{r.s * AREA / 1e6:.6f}"
    ),
    "a balance with its tare": export(
        "Time (s),Load (kN),Balance", lambda r: f"{r.t},{r.kn:.3f},{212 + r.s * AREA / 1e3:.2f} g"
    ),
    "water on a scale": export(
        "Time (s),Load (kN),Scale (kg)", lambda r: f"{r.t},{r.kn:.3f},{r.s * AREA / 1e6:.6f}"
    ),
    "settings with units of their own": export(HEAD + "\nRate,10,Hz\nRange,20,MPa", plain),
    "comment column": export(
        HEAD + ",Note", lambda r: plain(r) + (',"drips, 2 ml"' if r.i == 9 else "")
    ),
    "exponents": export(HEAD, lambda r: f"{r.t:+.5E},{r.kn:+.5E},{r.s:+.5E}"),
    "thousands by point": export(
        "Zeit [s];Kraft [N];Weg [mm]", lambda r: de(f"{r.t:.0f};{r.n:,.0f};{r.s:.3f}")
    ),
    "thousands by comma": export(
        "Time (s),Load (N),Travel (mm)", lambda r: f'{r.t},"{r.n:,.0f}",{r.s:.3f}'
    ),
    "thousands by space": export(
        "Temps (s);Force (daN);Course (µm)",
        lambda r: de(f"{r.t};{r.n / 10:,.1f};{r.s * 1000:,.0f}").replace(".", "\u202f"),
    ),
    "thousands by apostrophe": export(
        "Zeit [s];Kraft [N];Weg [mm]", lambda r: f"{r.t};{r.n:,.1f};{r.s:.3f}".replace(",", "'")
    ),
    "typeset minus": export(HEAD, lambda r: f"{r.t},{-r.kn:.3f},{-r.s:.3f}".replace("-", "−")),
    "units in the cells": export(
        "Time,Load,Travel",
        lambda r: f"{r.t} s,{f'{r.n:.0f} N' if r.kn < 1 else f'{r.kn:.3f} kN'},{r.s:.3f}mm",
    ),
    "psi, inches and minutes": export(
        "Time (min),Pressure (psi),Deflection (in)",
        lambda r: f"{r.t / 60:.5f},{r.p * 145.038:.1f},{r.s / 25.4:.5f}",
    ),
    "lbf and ms": export(
        "millis,Load (lbs),Position (cm)",
        lambda r: f"{r.t * 1000 + 777:.0f},{r.n / 4.44822:.1f},{r.s / 10:.4f}",
    ),
    "stress": export(
        "Zeit [h];Druckspannung [N/mm²];Setzung [m]",
        lambda r: de(f"{r.t / 3600:.7f};{r.p:.3f};{r.s / 1000:.6f}"),
    ),
    "not zeroed": export(HEAD, lambda r: f"{r.t + 500},{50 - r.kn:.3f},{212.4 - r.s:.3f}"),
    "height of the sample": export(
        "Time (s),Pressure (bar),Height (mm)", lambda r: f"{r.t},{r.p * 10:.2f},{60 - r.s:.3f}"
    ),
    "position and travel": export(HEAD + ",Position (mm)", lambda r: f"{plain(r)},{140 - r.s:.2f}"),
    "rates and setpoints": export(
        "Time (s),Load setpoint (kN),Load (kN),Speed mm/s,Strain (%),Peak load (kN),Travel (mm)",
        lambda r: f"{r.t},{r.t * 0.7},{r.kn:.3f},{r.i},{r.s / 0.6:.2f},{r.kn + r.i:.1f},{r.s:.3f}",
    ),
    "other pressures": export(
        "Time (s),Pore pressure (kPa),Cell pressure (kPa),Oil pressure (bar),"
        "Pressure 2 (kPa),Vertical stress (kPa),Settlement (mm)",
        lambda r: (
            f"{r.t},{r.p * 600:.0f},{r.i},{r.p * 22:.1f},{500 + r.i % 2},{r.p * 1000:.0f},{r.s:.3f}"
        ),
    ),
    "names over two rows": export(
        "Test,Pore,Axial,Axial\nTime,Pressure,Pressure,Travel\ns,MPa,MPa,mm",
        lambda r: f"{r.t},{r.p / 2:.3f},{r.p:.3f},{r.s:.3f}",
    ),
    "a better name beside larger numbers": export(
        "time_s,load_n,crosshead_mm,crack_length_mm,settlement_mm",
        lambda r: f"{r.t},{r.n:.0f},{r.s * 1.2:.3f},{r.s * 99:.1f},{r.s:.3f}",
    ),
    "idle transducer": export(HEAD + ",LVDT 2 (mm)", lambda r: f"{plain(r)},{3 + r.i % 3 / 1000}"),
    "ISO stamps": export(
        "timestamp,load_kN,travel_mm",
        lambda r: f"{r.at():%Y-%m-%dT%H:%M:%S.%f}+01:00,{r.kn:.3f},{r.s:.3f}",
    ),
    "US stamps over midnight": export(
        "When,Load (kN),Travel (mm)",
        lambda r: f"{r.at(MIDNIGHT):%m/%d/%Y %I:%M:%S %p},{r.kn:.3f},{r.s:.3f}",
    ),
    "date and time apart": export(
        "Datum;Uhrzeit;Kraft [kN];Weg [mm]",
        lambda r: f"{r.at(MIDNIGHT):%d.%m.%y;%H:%M:%S},000;" + de(f"{r.kn:.3f};{r.s:.3f}"),
    ),
    "Danish stamps": export(
        "Tid;Kraft [kN];Vandring [mm]",
        lambda r: f"{r.at():%d-%m-%Y %H.%M.%S};" + de(f"{r.kn:.3f};{r.s:.3f}"),
    ),
    "month names": export(
        "Date,Load (kN),Travel (mm)", lambda r: f"{r.at():%d-%b-%Y %H:%M:%S},{r.kn:.3f},{r.s:.3f}"
    ),
    "stamps cut to minutes": export(
        "Date,Load (kN),Travel (mm)",
        lambda r: f"{r.at('2024-03-14 10:15:20'):%d/%m/%Y %H:%M},{r.kn:.3f},{r.s:.3f}",
    ),
    "stopwatch": export(
        "Time (mm:ss),Load (kN),Travel (mm)",
        lambda r: f"{r.at('2024-03-14 10:59:00'):%M:%S},{r.kn:.3f},{r.s:.3f}",
    ),
    "Unix time": export(
        "timestamp,load_kN,travel_mm", lambda r: f"{1.71e9 + r.t:.0f},{r.kn:.3f},{r.s:.3f}"
    ),
    "spreadsheet days": export(
        "Date,Load (kN),Travel (mm)", lambda r: f"{45365.4 + r.t / 86400:.8f},{r.kn:.3f},{r.s:.3f}"
    ),
    "sampling rate": export(
        "Sample rate: 0.5 Hz\nLoad rate: 5 kN/s\n\nLoad (kN),Travel (mm)",
        lambda r: f"{r.kn:.3f},{r.s:.3f}",
    ),
    "sampling interval": export(
        "Sampling interval (ms),2000\nLoad (kN),Travel (mm)", lambda r: f"{r.kn:.3f},{r.s:.3f}"
    ),
    "stage time alone": export(
        HEAD, lambda r: f"{r.t if r.t <= 60 else r.t - 60},{r.kn:.3f},{r.s:.3f}"
    ),
    "newest first": export(HEAD, plain, rows=ROWS[::-1]),
    "rows swapped": export(HEAD, plain, rows=[*ROWS[:20], ROWS[21], ROWS[20], *ROWS[22:]]),
    "blank lines": export(HEAD + "\n", lambda r: plain(r) + "\n"),
    "header on each page": export(
        HEAD, lambda r: plain(r) + (f"\n\f\nPage 2\n{HEAD}" if r.i % 25 == 24 else "")
    ),
    "events among the rows": export(
        HEAD, lambda r: plain(r) + ("\n10:15:40 valve opened" if r.i in (1, 30) else "")
    ),
    "a remark after each row": export(HEAD, lambda r: plain(r) + "\nOK"),
    "summary below": export(HEAD, plain, "\nMax,78.5,9.49\nMean,39.2,4.7\nEnd of test"),
    "results above": export(
        "Time at peak (s),Peak load (kN),Travel at peak (mm),Stress (MPa)\n"
        + "120,78.5,9.5,10\n" * 6
        + "\n"
        + HEAD,
        plain,
    ),
    "gaps": export(
        HEAD,
        lambda r: {
            5: "10,,0.8",
            9: "18,NaN,NaN",
            12: "24,OVER,1.9",
            20: "40,-9999,3.1",
            22: "44,9.9e37,#N/A",
            30: "60",
            33: "66,43.1,5.268,44.5,5.3",
        }.get(r.i, plain(r)),
    ),
    "channels in rows of their own": export(HEAD, lambda r: f"{r.t},,{r.s:.3f}\n{r.t},{r.kn:.3f},"),
}


@pytest.mark.parametrize(("head", "encoding"), NAMES, ids=[head[:20] for head, _ in NAMES])
def test_names_and_units_as_laboratories_write_them(tmp_path, head, encoding):
    (tmp_path / "x").write_bytes(export(head, semi).replace("\n", "\r\n").encode(encoding))
    assert_reads_back(tmp_path / "x")


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts_need_no_flag(tmp_path, name):
    (tmp_path / "x").write_text(LAYOUTS[name], encoding="utf-8")
    assert_reads_back(tmp_path / "x")


WORKBOOKS = {
    "numbers": (HEAD.split(","), lambda r: [r.t, r.kn, round(r.s, 3)]),
    "set in, with line breaks": (
        [None, "Time\n[s]", None, "Load\n[kN]", "Travel\n[mm]"],
        lambda r: [None, r.t, None, r.kn, r.s],
    ),
    "date-times": (["Stamp", "Load (kN)", "Travel (mm)"], lambda r: [r.at(MIDNIGHT), r.kn, r.s]),
    "times": (["Time", "Load (kN)", "Travel (mm)"], lambda r: [r.at().time(), r.kn, r.s]),
    "durations": (
        ["Time", "Load (kN)", "Travel (mm)"],
        lambda r: [dt.timedelta(seconds=r.t), r.kn, r.s],
    ),
    "numbers as text": (HEAD.split(","), lambda r: [r.t, *semi(r).split(";")[1:]]),
    "some numbers as text": (
        HEAD.split(","),
        lambda r: [r.t, r.kn if r.i % 2 else de(f"{r.kn:.3f}"), r.s],
    ),
    "all in one column": ([HEAD.replace(",", ";")], lambda r: [semi(r)]),
}


@pytest.mark.parametrize("name", WORKBOOKS)
def test_workbooks(tmp_path, name):
    head, row = WORKBOOKS[name]
    book = openpyxl.Workbook()
    book.active.append(["Diameter", 100, "mm"])
    sheet = book.create_sheet("Data")
    for cells in (["Dewatering test 7"], [], head, *map(row, ROWS)):
        sheet.append(cells)
    book.save(tmp_path / "x.xlsx")
    assert 'lines 4-64 (sheet "Data")' in assert_reads_back(tmp_path / "x.xlsx").lines()[0]


@pytest.mark.parametrize("name", ["instron_bluehill_en.csv", "mts793_de.dat", "gdslab.gds"])
def test_load_against_deflection_needs_no_time(name):
    reading = read_table(Path(__file__).parent / "exports" / name, ("load", "deflection"))
    assert reading["load"].values[-1] == pytest.approx(78_547.67)
    assert reading["deflection"].values[-1] == pytest.approx(9.493)


@pytest.mark.parametrize("later", ["press", ""])
def test_a_row_with_a_label_of_its_own_is_a_reading_but_a_total_is_not(tmp_path, later):
    labels = {0: "zero", 1: "seat", 30: "valve"}
    text = export("Stage," + HEAD, lambda r: f"{labels.get(r.i, later)},{plain(r)}", "Total,9,9,9")
    (tmp_path / "x").write_text(text)
    assert assert_reads_back(tmp_path / "x").rows == len(ROWS)


def test_time_stamps_may_skip_the_night(tmp_path):
    hours = [0, 0.25, 0.5, 1, 2, 4, 8, 24]
    start = dt.datetime(2024, 3, 14, 9)
    rows = (f"{start + dt.timedelta(hours=h)},{h**0.5:.3f}" for h in hours)
    (tmp_path / "x").write_text("\n".join(["Date,Settlement (mm)", *rows]))
    time = read_table(tmp_path / "x", ("time", "settlement"))["time"].values
    assert (time - time[0]) / 3600 == pytest.approx(hours)


@pytest.mark.parametrize("address", ["XFD1048576", "A1048576", "XFD1", "XFD2", "Z700000"])
@pytest.mark.parametrize("stray", ["x", 7, None])
def test_a_far_cell_changes_nothing_on_any_sheet(tmp_path, address, stray):
    book = openpyxl.Workbook()
    for cells in (HEAD.split(","), *([r.t, r.kn, r.s] for r in ROWS)):
        book.active.append(cells)
    for sheet in (book.active, book.create_sheet("Notes")):
        sheet[address] = stray
        sheet[address].number_format = "0.00"
    book.save(tmp_path / "x.xlsx")
    assert assert_reads_back(tmp_path / "x.xlsx").rows == len(ROWS)
    assert max(len(each.lines) for each in read_sheets(tmp_path / "x.xlsx", None, None)) < 2000


@pytest.mark.parametrize(
    ("encoding", "damage"),
    [("utf-8", b"\xff\xb5\n"), ("cp1252", bytes(4000))],
    ids=["bytes", "zeros"],
)
def test_a_damaged_end_leaves_the_names_readable(tmp_path, encoding, damage):
    text = export("Durée [s];Effort [kN];Déplacement [µm]", lambda r: f"{r.t};{r.kn};{r.s * 1000}")
    (tmp_path / "x").write_bytes(text.encode(encoding) + b"\n" + damage)
    assert_reads_back(tmp_path / "x")
