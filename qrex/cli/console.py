"""What the commands say: results on standard output, everything else on standard error."""

import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

Rows = list[tuple[str, str]]


@dataclass
class Outcome:
    #: The object that --json prints.
    figures: dict[str, Any]
    rows: Rows
    #: The checks that failed. Any makes the exit status 1.
    failures: list[str] = field(default_factory=list)
    #: Text that follows the table.
    appendix: str = ""


def notice(message: str) -> None:
    # One write, so that two threads' lines do not mix.
    # After a hang-up there is no one to tell.
    with suppress(OSError):
        print(f"qrex: {message}\n", end="", file=sys.stderr, flush=True)


#: Every warning of this run, for --json.
WARNINGS: list[str] = []


def warn(message: str) -> None:
    if message not in WARNINGS:
        WARNINGS.append(message)
        notice(f"warning: {message}")


def table(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


@contextmanager
def step(title: str, *, quiet: bool = False) -> Iterator[None]:
    """Announce a long step, and show now and then that it is alive. A `quiet` one is usually short."""
    if not quiet:
        notice(f"{title} ...")
    began, over = time.monotonic(), threading.Event()

    def tick() -> None:
        while not over.wait(30):
            notice(f"  still {title.split()[0]} after {time.monotonic() - began:.0f} s")

    threading.Thread(target=tick, daemon=True).start()
    try:
        yield
    finally:
        over.set()
    if not quiet:
        notice(f"  done {title.split()[0]} in {time.monotonic() - began:.0f} s")
