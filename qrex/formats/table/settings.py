"""What an instrument writes about itself in a table: above the samples, beside the first of them, or as their times."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise, takewhile

from qrex.design.claims import Setting
from qrex.formats.format import PROCESSED_MODE, Layout, every, not_raw
from qrex.formats.table.cells import is_number
from qrex.messages import notice

_MODE = re.compile(r"(?i)[\w .]{0,30}?(acq\w*|mode|type)\b[\w .]{0,12}?\s*[,;:=\t]+\s*\"?")
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,3})?"
_SETTING = re.compile(r"(?i)(sampl(?:e|ing)[ _](?:interval|period|rate)|vertical[ _]scale)\b(.*)")
_SEGMENTS = re.compile(r"(?i)segments\W+(\d{1,12})\W+segmentsize\W+(\d{1,12})")
_TIME = re.compile(r"(?i)(time|second|x-axis|x_value|t)\b")
_PREFIXES = {"": 1, "G": 1e9, "M": 1e6, "k": 1e3, "m": 1e-3, "u": 1e-6, "μ": 1e-6, "n": 1e-9, "p": 1e-12}
_LEAST_TIMES = 100


def _value(cell: str) -> float:
    """A cell's number, or 0 if it holds none."""
    return float(cell.replace(",", ".")) if is_number(cell) and "x" not in cell.lower() else 0


def _quantities(cells: Iterable[str]) -> Iterator[float]:
    """The numbers of cells such as 0,5 and CH1:2.00e-3 and 1.25GSa/s, up to the first cell that has none."""
    for cell in cells:
        text = cell.rpartition(":")[2].replace(",", ".").strip("= ")
        if not (found := re.fullmatch(rf"((?i:{_NUMBER})) ?(?:([GMkmuμnp]?)(?:s|V|Hz|Sa?/s|V/div))?", text)):
            return
        yield float(found[1]) * _PREFIXES[found[2] or ""]


def check_titles(titles: Sequence[tuple[int, list[str]]], layout: Layout) -> None:
    """Refuses a processed waveform, and passes the instrument's settings on. `titles` are lines' numbers and cells."""
    for (line, cells), (_, below) in pairwise([*titles, (0, [])]):
        text = " ,".join(cells)
        setting = _MODE.match(text)
        if setting and "trig" not in setting[0].lower() and (mode := PROCESSED_MODE.match(text[setting.end() :])):
            raise not_raw(f"line {line} says that this waveform is {mode[0]!r}")
        if (segments := _SEGMENTS.match(text)) and int(segments[1]) > 1:
            notice(f"the table is a sequence of {int(segments[1]):,} segments, which are read one after another")
            layout.check_header(joins=every(int(segments[2])))
        if "Increment" in cells and (step := _value("".join(below[cells.index("Increment") :][:1]))):
            layout.check_header(sample_rate=1 / abs(step))
        if not (found := _SETTING.match(cells[0])):
            continue
        name, values = found[1].casefold(), list(_quantities([found[2]] * bool(found[2].strip(":= ")) + cells[1:]))
        if name.endswith("scale"):
            layout.state(*(Setting.scale(value) for value in values))
        elif values and values[0] > 0:
            rate = values[0] if name.endswith("rate") else 1 / values[0]
            layout.check_header(sample_rate=rate)


def check_times(heading: str, cells: Iterable[str], layout: Layout) -> None:
    """Passes on the sample rate that a column shows, if its heading, with any row of units, says that it is time."""
    steps = [later - earlier for earlier, later in pairwise(map(_value, cells))] if _TIME.match(heading) else []
    # A new segment begins at an earlier time.
    steps = list(takewhile(lambda step: step >= 0, steps))
    if len(steps) < _LEAST_TIMES or not 0 < max(steps) < 1.5 * (mean := sum(steps) / len(steps)):
        return
    unit = re.search(r"[ (\[_/]([muμnp]?)s(ec(ond)?s?)?\b", heading)
    if unit or mean < 1e-3:
        layout.state(Setting.rate(1 / (mean * _PREFIXES[unit[1] if unit else ""])))
