"""Counters of a running extraction, as a file in Prometheus's text format."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from qrex.earlier_output import bears_mark
from qrex.errors import QrexError
from qrex.files import whole_file
from qrex.messages import warn

_INTERVAL_SECONDS = 2


class Counts(NamedTuple):
    """A snapshot of a running extraction."""

    input_bytes: int
    output_bytes: int
    blocks: int
    #: None without a budget.
    blocks_left: int | None
    noise_powers: list[float]
    alarm: bool


def _text(counts: Counts, rate: float) -> str:
    def plain(value: float | None) -> dict[str, float]:
        return {} if value is None else {"": value}

    powers = {f'{{channel="{number}"}}': round(power, 3) for number, power in enumerate(counts.noise_powers, 1)}
    lines = []
    for name, meaning, values in (
        ("input_bytes_total", "Packed samples that were read.", plain(counts.input_bytes)),
        ("output_bytes_total", "Random bytes that were released.", plain(counts.output_bytes)),
        ("blocks_total", "Blocks that were hashed and passed.", plain(counts.blocks)),
        (
            "output_bytes_per_second",
            "The rate of output since the last update, and 0 after the end.",
            plain(round(rate, 1)),
        ),
        ("noise_power", "The noise power of the last stretch, in codes squared.", powers),
        ("budget_left_blocks", "Blocks that this run may still hash.", plain(counts.blocks_left)),
        ("alarm", "1 once a test has tripped or a check has failed.", plain(int(counts.alarm))),
    ):
        if values:
            kind = "counter" if name.endswith("_total") else "gauge"
            lines += [f"# HELP qrex_{name} {meaning}", f"# TYPE qrex_{name} {kind}"]
            lines += (f"qrex_{name}{labels} {value}" for labels, value in values.items())
    return "\n".join(lines) + "\n"


@contextmanager
def published(path: Path | None, count: Callable[[], Counts]) -> Iterator[None]:
    """Keeps the metrics file at `path` up to date: at the start, every few seconds, and at the end.

    A failure to write it is an error at the start, and only a warning later.
    """
    if path is None:
        yield
        return
    over, then, before = threading.Event(), time.monotonic(), 0

    def write() -> None:
        nonlocal then, before
        counts, now = count(), time.monotonic()
        rate = 0 if over.is_set() else (counts.output_bytes - before) / max(1e-3, now - then)
        with whole_file(path, backup=not bears_mark(path, b"# HELP qrex_input_bytes_total")) as file:
            file.write(_text(counts, rate).encode())
        then, before = now, counts.output_bytes

    def update() -> None:
        try:
            write()
        except (QrexError, OSError) as error:
            warn(f"the metrics in {path} are out of date: {getattr(error, 'strerror', error)}")

    def keep_up() -> None:
        while not over.wait(_INTERVAL_SECONDS):
            update()

    write()
    (thread := threading.Thread(target=keep_up, daemon=True)).start()
    try:
        yield
    finally:
        over.set()
        thread.join()
        update()
