"""A capture as the jobs take it, whether it is a file, a pipe or arrays."""

import os
import sys
import time
from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import ArrayLike

from qrex.design import claims
from qrex.design.design import Design
from qrex.design.options import read_option
from qrex.errors import QrexError
from qrex.formats.arrays import ArrayReader
from qrex.formats.format import Chunk, chunks_of_codes
from qrex.formats.options import CaptureOptions
from qrex.formats.pipe import LivePipe
from qrex.formats.reader import Reader
from qrex.formats.volts import VoltScale
from qrex.model.bits import Bits, from_samples, join
from qrex.model.sample_loops import SampleLoops

_SYSTEM_S_OWN = ("/dev/random", "/dev/urandom")


@dataclass
class Findings:
    """What a file has shown beside its codes, which the rules about claims need."""

    name: str
    volts: VoltScale = field(default_factory=VoltScale)
    headers: list[claims.Header] = field(default_factory=list)

    def joins(self, frames: int) -> np.ndarray:
        """Those of the first `frames` that begin a record, after the first."""
        found = (header.joins[: bisect_left(header.joins, frames)] for header in self.headers)
        return np.unique(np.fromiter(chain.from_iterable(found), int))

    def of_part(self, frames: range) -> "Findings":
        """For those frames alone."""
        rising = frames if frames.step > 0 else frames[::-1]
        places = (bisect_left(rising, join) for join in self.joins(rising.stop).tolist())
        joins = [place if frames.step > 0 else len(frames) - place for place in places]
        headers = [header._replace(joins=()) for header in self.headers]
        return replace(
            self,
            headers=[*headers, claims.Header(None, None, sorted(join for join in joins if 0 < join < len(frames)))],
        )


class Codes(np.ndarray):
    """An array that remembers its file's findings. Slices and copies do too, and results of arithmetic do not."""

    findings: Findings | None = None

    def __array_finalize__(self, parent: Any) -> None:
        self.findings = getattr(parent, "findings", None)

    def __getitem__(self, index: Any) -> Any:
        part, rows = super().__getitem__(index), index[0] if isinstance(index, tuple) and index else index
        if isinstance(rows, slice) and self.findings and any(header.joins for header in self.findings.headers):
            part.findings = self.findings.of_part(range(len(self))[rows])
        return part

    def __array_wrap__(self, array: np.ndarray, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()] if return_scalar else np.asarray(array)


class Capture(ABC):
    """`options` are design options, of which only those of the source matter."""

    findings: Findings
    #: Whether it is sure to end, as a pipe or a device is not.
    ends: bool
    #: Whether it comes live from a pipe or an instrument's device.
    is_instrument = False
    #: Whether `stop` was called.
    stopped = False
    pipe: LivePipe | None = None
    _prompt = False

    @property
    def can_read_ahead(self) -> bool:
        """Only where a read that is no longer wanted will end."""
        return self.ends or bool(self.pipe)

    def abandon(self, seconds: float = 0) -> None:
        """After so long, a wait for more input raises `Stopped`."""
        if self.pipe:
            self.pipe.deadline = min(self.pipe.deadline, time.monotonic() + seconds)

    def stop(self) -> None:
        """Asks the job to end with what it has read. A signal's handler may call it."""
        self.stopped = True
        self.abandon()

    @property
    def name(self) -> str:
        return self.findings.name

    @abstractmethod
    def codes(self, options: Mapping[str, Any]) -> Iterator[np.ndarray]:
        """In pieces, with the channels interleaved."""

    @abstractmethod
    def _chunks(self, options: Mapping[str, Any], loops: SampleLoops) -> Iterator[Chunk]: ...

    @abstractmethod
    def _stored_start(self) -> bytes:
        """The first bytes as they are stored, before the samples are packed."""

    def chunks(
        self, design: Design, seed: Bits, loops: SampleLoops | None = None, *, prompt: bool = False
    ) -> Iterator[Chunk]:
        """The packed samples, unless the seed was cut from them. With `prompt`, a named format is not kept waiting."""
        self._prompt = prompt
        search = claims.SeedSearch(design, seed)
        claims.SeedSearch(design, seed).feed(self._stored_start())
        for data, bits in self._chunks(vars(design), loops or SampleLoops(design.sample_bits)):
            try:
                search.feed(data)
            except QrexError:
                # The same bits leave first, wherever the chunks were cut.
                yield data[: search.clean], 8 * search.clean
                raise
            yield data, bits


class FileCapture(Capture):
    def __init__(self, stream: BinaryIO, name: str, options: CaptureOptions) -> None:
        self.stream, self._options = stream, options
        self.findings, self.ends = Findings(name, options.volts), name != "-" and os.path.isfile(name)
        self.pipe = LivePipe.of(stream)
        self.is_instrument = bool(self.pipe) and name not in _SYSTEM_S_OWN
        #: What the file was taken for, once reading has begun.
        self.format = ""

    def _reader(self, options: Mapping[str, Any]) -> Reader:
        def on_header(header: claims.Header) -> None:
            self.findings.headers.append(header)
            claims.check_header(options, header)

        layout = {name: read_option(options, name) for name in ("sample_bits", "channels")}
        return Reader(**layout, **self._options.for_reader, on_header=on_header, prompt=self._prompt)

    def codes(self, options: Mapping[str, Any]) -> Iterator[np.ndarray]:
        reader = self._reader(options)
        recognised = reader.recognise(self.pipe or self.stream, self.name)
        self.format = str(recognised)
        return reader.codes(recognised, self.name)

    def _chunks(self, options: Mapping[str, Any], loops: SampleLoops) -> Iterator[Chunk]:
        return self._reader(options).chunks(self.pipe or self.stream, self.name, loops)

    def _stored_start(self) -> bytes:
        if not self.ends:
            return b""
        with open(self.name, "rb") as file:
            return file.read(claims.SEARCHED_BYTES)


@contextmanager
def open_capture(path: str | os.PathLike[str], options: CaptureOptions) -> Iterator[FileCapture]:
    """`-` is standard input."""
    if not isinstance(path, str | os.PathLike):
        raise QrexError(f"a capture's path is needed, not {type(path).__name__}")
    if (name := os.fspath(path)) == "-":
        if sys.stdin is None:
            raise QrexError("standard input is closed, so there is nothing to read")
        yield FileCapture(sys.stdin.buffer, name, options)
        return
    try:
        file = open(name, "rb")  # noqa: SIM115
    except OSError as error:
        raise QrexError(f"{name}: {error.strerror}") from None
    with file:
        yield FileCapture(file, name, options)


class ArrayCapture(Capture):
    """One array of codes, or an iterator of several that follow one another."""

    def __init__(self, codes: ArrayLike | Iterator[ArrayLike], name: str) -> None:
        self.ends = not isinstance(codes, Iterator)
        pieces = codes if isinstance(codes, Iterator) else iter([codes])
        self._first: ArrayLike = next(pieces, [])
        self._pieces: Iterable[ArrayLike] = chain([self._first], pieces)
        found = getattr(self._first, "findings", None) or Findings(name)
        self.findings = replace(found, headers=list(found.headers))

    def codes(self, options: Mapping[str, Any]) -> Iterator[np.ndarray]:
        for header in self.findings.headers:
            claims.check_header(options, header)
        reader = ArrayReader(read_option(options, "sample_bits"), read_option(options, "channels"), self.name)
        for piece in self._pieces:
            yield from reader.codes(piece, lambda joins: self.findings.headers.append(claims.Header(None, None, joins)))

    def _chunks(self, options: Mapping[str, Any], loops: SampleLoops) -> Iterator[Chunk]:
        return chunks_of_codes(self.codes(options), loops)

    def _stored_start(self) -> bytes:
        return stored_start(self._first)


def stored_start(codes: ArrayLike) -> bytes:
    """The first bytes of an array, in which a seed is looked for."""
    return codes.flat[: claims.SEARCHED_BYTES // codes.itemsize].tobytes() if isinstance(codes, np.ndarray) else b""


#: What a job takes for a capture. The commands pass a `Capture`.
CodesLike = ArrayLike | Iterator[ArrayLike] | Capture


def as_capture(codes: CodesLike, name: str = "the capture") -> Capture:
    return codes if isinstance(codes, Capture) else ArrayCapture(codes, name)


def bits_of(codes: CodesLike, design: Design) -> Bits:
    """All of the codes as the core's stream of bits, before any decimation."""
    return join(from_samples(piece, design.sample_bits) for piece in as_capture(codes).codes(vars(design)))
