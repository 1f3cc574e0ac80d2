"""Reading a CSV, beside `numpy.loadtxt` on the same file. Both are timed within this process."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from qrex.formats.reader import Reader

_ROWS = 4_000_000
#: A row's format, for a time and a code; and the factor that makes the code volts.
_TABLES = {
    "one column of codes": ("{1}", 1),
    "time and codes": ("{0:.6e},{1}", 1),
    "time and volts": ("{0:.6e},{1:.4e}", 0.004),
}


def _seconds(job: Callable[[], object]) -> float:
    times = []
    for _ in range(3):
        began = time.perf_counter()
        job()
        times.append(time.perf_counter() - began)
    return min(times)


def _read(path: Path, column: int) -> int:
    with path.open("rb") as file:
        return sum(bits for _, bits in Reader(sample_bits=12, column=str(column + 1)).chunks(file, path.name))


def tables(directory: Path) -> dict[str, Any]:
    path, codes, rates = directory / "table.csv", np.random.default_rng(0).normal(0, 200, _ROWS).astype(int), {}
    for name, (row, factor) in _TABLES.items():
        path.write_text(
            "".join(row.format(at * 1e-9, code) + "\n" for at, code in enumerate((codes * factor).tolist()))
        )
        column, megabytes = row.count(","), path.stat().st_size / 1e6
        theirs = partial(np.loadtxt, path, delimiter=",", usecols=column)
        rates[name] = {
            "qrex": megabytes / _seconds(partial(_read, path, column)),
            "loadtxt": megabytes / _seconds(theirs),
        }
    return rates
