"""Extraction in software, from a whole capture or a live source."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qrex.api.captures import Capture, CodesLike, as_capture
from qrex.api.designs import settled
from qrex.api.result import Result
from qrex.api.seeds import known_seed
from qrex.design import claims
from qrex.design.design import Design
from qrex.errors import BadSample, CheckFailed, QrexError
from qrex.formats.format import Chunk
from qrex.formats.pipe import Stopped
from qrex.messages import notice, warn
from qrex.model.bits import Bits, Octets
from qrex.software.catalog import Machine
from qrex.software.extractor import PackedExtractor
from qrex.software.metrics import Counts, published
from qrex.software.threads import read_ahead

_COUNTS = ("blocks", "output_bits", "dropped_input_bits", "dropped_output_bits", "exhausted", "alarm")
# A reader that has gone must not hide an alarm that was already on its way, so the input is judged for so much longer.
_LINGERING_SECONDS = 1
# Chunks that are read ahead, and that the kernel may fall behind, so that no thread waits for another.
_LAG = 2


@dataclass(repr=False)
class Extraction(Result):
    #: Whether the output is of use as a file, and whether it may take an older file's place.
    usable: bool = True
    replaces: bool = True


def extract(codes: CodesLike, design: Design, seed: bytes | None = None, *, guard: bool = True) -> bytes:
    """Random bytes from an array of ADC codes, under every check that `qrex extract` makes.

    `codes` may be an iterator of arrays too, such as `read_pieces` gives. `seed` may be left out if the design
    has one built in. `guard=False` is --no-guard. If a test trips, `CheckFailed` is raised, and its `result`
    is the bytes that the tests vouched for.
    """
    parts: list[Octets] = []
    result = extract_into(parts.append, as_capture(codes), design, seed, Machine.of(), guard=guard)
    if result.failures:
        error = CheckFailed(result.failures[0])
        error.result = b"".join(parts)
        raise error
    if result.exhausted and result.dropped_input_bits:
        warn(_spent(result.blocks))
    return b"".join(parts)


def _spent(blocks: int) -> str:
    return f"stopped at the seed's budget of {blocks:,} blocks; more input needs a new seed"


def extract_into(
    write: Callable[[Octets], object],
    capture: Capture,
    design: Design,
    seed: bytes | None,
    machine: Machine,
    *,
    guard: bool,
    exact_bytes: int | None = None,
    metrics: Path | None = None,
    advance: Callable[[int], None] = lambda size: None,
    observe: Callable[[Chunk], Chunk] = lambda chunk: chunk,
) -> Extraction:
    """`write` gets the output as it is vouched for, `observe` each chunk of input, and `advance` its size."""
    design = settled(design, in_software=True)
    claims.check_use_on_own_data(design, refuses=True)
    if (bits := known_seed(design, seed)) is None:
        raise QrexError("extraction needs --seed FILE; draw one with `qrex seed -o FILE` and the same design options")
    if not guard:
        design = claims.unwatched(design)
    if capture.is_instrument and not design.health:
        warn("a live source is running without --health, whose tests see every sample; add it")
    if exact_bytes and (budget := design.sizes.budget) and design.sizes.blocks_that_yield(8 * exact_bytes) > budget:
        most = design.sizes.yield_of(range(budget))
        raise CheckFailed(f"the seed's budget of {budget:,} blocks yields {most // 8:,} bytes, not {exact_bytes:,}")
    machine = machine.able_to_run(design)
    run = _Run(design, bits, machine, write, guarded=guard, most_bytes=exact_bytes)
    chunks = map(observe, capture.chunks(design, bits, machine.loops(design), prompt=not run.holds))
    with published(metrics, run.counts):
        run.drain(capture, chunks, advance)
        return run.result(stopped=capture.stopped)


class _Run(PackedExtractor):
    """An extractor between a capture and a writer."""

    def __init__(
        self, design: Design, seed: Bits, machine: Machine, write: Callable[[Octets], object], **options: Any
    ) -> None:
        super().__init__(design, seed, machine, **options)
        self.holds, self._write, self._kernel_name = self._inspection.holds, write, machine.name
        self._threads, self._lag, self._failed, self._written = machine.threads, 0, False, 0
        #: When the output's reader was found to have gone.
        self._deserted: float | None = None

    @property
    def _has_failed(self) -> bool:
        return bool(self._failed or self.alarm or self._inspection.finding)

    def counts(self) -> Counts:
        left = self._sizes.budget and self._sizes.budget - self.blocks
        powers = self._inspection.noise_powers
        return Counts(self._fed_bits // 8, self._written, self.blocks, left, powers, self._has_failed)

    def drain(self, capture: Capture, chunks: Iterator[Chunk], advance: Callable[[int], None]) -> None:
        try:
            self._lag = _LAG if capture.can_read_ahead and self._threads > 1 else 0
            with read_ahead(
                chunks, capture.abandon, depth=self._lag, pause=None if capture.ends else (b"", 0)
            ) as ahead:
                self._read(capture, ahead, advance)
            if not self._ended:
                self._deliver(self._take(b"", 0, last=True), capture)
            if self._inspection.finding:
                raise CheckFailed(claims.refuted(self._inspection.finding))
        except CheckFailed:
            self._failed = True
            raise

    def _read(self, capture: Capture, chunks: Iterator[Chunk], advance: Callable[[int], None]) -> None:
        # The rest of a file is read so that it is counted. A pipe or a device may never end.
        counts_all = capture.ends and not self._most_bytes
        try:
            for data, length in chunks:
                # An empty chunk says that the source has paused, and all that is in hand should leave.
                self._deliver(self._take(data, length, last=length % 8 != 0, lag=self._lag * bool(data)), capture)
                advance(len(data))
                if (
                    self._ended
                    # A pipe that is stopped first gives what has arrived, which may show that the source has failed.
                    or (capture.stopped and not capture.pipe)
                    or self._inspection.finding
                    or (self._inspection.over and not counts_all)
                ):
                    break
                if self._deserted and time.monotonic() > self._deserted + _LINGERING_SECONDS:
                    break
        except Stopped:
            pass
        except QrexError as error:
            # Ctrl-C stops the source too, which may be in the middle of a sample.
            if not (isinstance(error, BadSample) and (capture.stopped or self._inspection.over)):
                self._deliver(self._take(b"", 0, last=False), capture)
                raise
            notice(f"after the last sample that was used, {error}")

    def _deliver(self, output: list[memoryview], capture: Capture) -> None:
        try:
            for piece in () if self._deserted else output:
                self._write(piece)
                self._written += len(piece)
        except (BrokenPipeError, KeyboardInterrupt) as error:
            # An interrupt that ends the wait for a slow reader must not hide an alarm either.
            if isinstance(error, KeyboardInterrupt) and not self._has_failed:
                raise
            self._deserted = time.monotonic()
            capture.abandon(_LINGERING_SECONDS)

    def result(self, *, stopped: bool) -> Extraction:
        failures, short = [], bool(self._most_bytes and self._written < self._most_bytes)
        if self.alarm:
            failures = [f"{self.alarm}; only the {self.blocks:,} blocks that the tests vouch for were hashed"]
        elif self._deserted and not (short or stopped):
            raise BrokenPipeError
        elif not (self.output_bits or stopped):
            failures, self._failed = [self._why_no_output()], True
        elif self.exhausted:
            notice(_spent(self.blocks))
        if short and not stopped:
            failures.append(f"there were only {self._written:,} of the {self._most_bytes:,} bytes that were asked for")
        table = [
            ("Blocks", f"{self.blocks:,}"),
            ("Output", f"{self.output_bits:,} bits"),
            ("Dropped", f"{self.dropped_input_bits:,} input bits, {self.dropped_output_bits:,} output bits"),
        ]
        figures = {name: getattr(self, name) for name in _COUNTS} | {"kernel": self._kernel_name}
        usable = bool(self._written) if stopped else not short
        return Extraction(figures, table, failures, usable=usable, replaces=bool(self._written))
