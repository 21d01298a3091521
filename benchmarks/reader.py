"""Reading and fitting a long laboratory test, and one ten times as long."""

import csv
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np

from hmi.files.table.parts import read_parts
from hmi.files.table.reader import read_table
from hmi.files.table.sheets import LIMIT_BYTES
from hmi.lab.result import analyse
from hmi.text.formatting import table
from models.errors import InputError

LONG_ROWS = 18_000  # Half an hour at 10 Hz.
ROLES = ("time", "pressure", "settlement")


def write(path: Path, rows: int) -> Path:
    rng = np.random.default_rng(0)
    time_s = np.arange(rows) / 10
    pressure = 10 * time_s / time_s[-1]
    settlement = np.sqrt(0.25 * 0.3 * pressure * time_s)
    columns = [time_s, rng.normal(pressure, 0.01), rng.normal(settlement, 0.005)]
    columns += [rng.normal(20, 0.1, rows) for _ in range(3)]
    with path.open("w", encoding="cp1252", newline="\r\n") as file:
        file.write("Prüfer;A\n\nZeit;Druck;Weg;T1;T2;T3\ns;MPa;mm;°C;°C;°C\n")
        for row in np.column_stack(columns).tolist():
            file.write(";".join(f"{value:.3f}" for value in row).replace(".", ",") + "\n")
    return path


def fit(path: Path) -> None:
    result = analyse(read_table(path, ROLES), 0.3, 0, None, None, None)
    if abs(result.alpha / 0.25 - 1) > 0.02:
        raise AssertionError(f"α came out as {result.alpha}")


def bare_csv(path: Path) -> None:
    """The baseline: the standard library, told the layout."""
    with path.open(encoding="cp1252", newline="") as file:
        rows = list(csv.reader(file, delimiter=";"))[4:]
    np.array([[float(cell.replace(",", ".")) for cell in row[:3]] for row in rows])


def in_parts(path: Path) -> None:
    for _ in read_parts(path, ROLES, rows=LONG_ROWS // 2):
        pass


def refuse(path: Path) -> None:
    try:
        fit(path)
    except InputError:
        return
    raise AssertionError("the file was not refused")


def cpu_s(work: Callable[[Path], None], path: Path) -> float:
    times = []
    for _ in range(2):
        start = time.process_time()
        work(path)
        times.append(time.process_time() - start)
    return min(times)


def peak_mb(path: Path, work: Callable[[Path], None] = fit) -> float:
    tracemalloc.start()
    work(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        long = write(Path(folder, "long"), LONG_ROWS)
        tenfold = write(Path(folder, "tenfold"), 10 * LONG_ROWS)
        oversize = Path(folder, "oversize")
        with oversize.open("wb") as file:
            file.truncate(LIMIT_BYTES + 1)
        long_s, tenfold_s = cpu_s(fit, long), cpu_s(fit, tenfold)
        threefold = write(Path(folder, "threefold"), 3 * LONG_ROWS)
        parts_mb = peak_mb(tenfold, in_parts), peak_mb(threefold, in_parts)
        figures = [
            ("CPU s, tenfold against long", tenfold_s, long_s, 13),
            ("Peak MB, tenfold against long", peak_mb(tenfold), peak_mb(long), 13),
            ("CPU s, tenfold against bare csv", tenfold_s, cpu_s(bare_csv, tenfold), 6),
            ("CPU s, tenfold in parts against whole", cpu_s(in_parts, tenfold), tenfold_s, 2),
            ("Peak MB in parts, tenfold against threefold", *parts_mb, 1.2),
            ("CPU s, refusal against long", cpu_s(refuse, oversize), long_s, 0.1),
        ]
        print(f"Long: {LONG_ROWS} rows. Tenfold: {tenfold.stat().st_size / 1e6:.1f} MB.")
    rows = [(n, f"{a:.3g}", f"{b:.3g}", f"{a / b:.2f}", f"≤ {most}") for n, a, b, most in figures]
    print(table([("", "Figure", "Baseline", "Ratio", "Target"), *rows]))
    return int(any(figure / baseline > most for _, figure, baseline, most in figures))


if __name__ == "__main__":
    sys.exit(main())
