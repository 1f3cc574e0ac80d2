"""The streaming extractor as Python programs use it."""

import copy
import mmap
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

from numpy.typing import ArrayLike

from qrex.api.captures import stored_start
from qrex.api.designs import check_as_it_stands
from qrex.design import claims
from qrex.design.design import Design
from qrex.design.seeds import seed_bits
from qrex.errors import CheckFailed, QrexError
from qrex.formats.arrays import ArrayReader, packed_bytes
from qrex.formats.format import CodePacker
from qrex.messages import warn
from qrex.software.catalog import Machine
from qrex.software.extractor import PackedExtractor

_UNCOUNTED = (
    "each copy counts the seed's budget by itself and keeps its alarm to itself. Feed one Extractor in one process, "
    "which uses all cores, or give each process an Extractor and a seed of its own"
)


class Extractor(PackedExtractor):
    """Feed it chunks of any size, then `finish`; the bytes that come back do not depend on how the input was cut.

    It takes no more blocks once it is `exhausted`, or once a health test or the noise monitor raises an `alarm`.
    It takes the design as it is, and warns if `fit` would pick another block.

    With `guard=True` it raises on a design, a seed or data that `qrex extract` would refuse, and holds
    output back until the guard has passed it. Left out, it warns of them and goes on. With `guard=False` it does not
    look at the data; the design's own tests still run.
    """

    def __init__(self, design: Design, seed: bytes, *, guard: bool | None = None) -> None:
        check_as_it_stands(design, refuses=bool(guard))
        claims.check_use_on_own_data(design, refuses=bool(guard))
        claims.check_seed(design, bits := seed_bits(seed, design.seed_bits))
        machine, self._strict, looks = Machine.of().able_to_run(design), bool(guard), guard is None or bool(guard)
        super().__init__(design, bits, machine, guarded=looks, holds=self._strict)
        self._search = claims.SeedSearch(design, bits, refuses=self._strict) if looks else None
        self._arrays = ArrayReader(design.sample_bits, design.channels, "the input")
        self._packer = CodePacker(machine.loops(design))
        self._design, self._seed, self._layout, self._process = design, bits, design.layout, os.getpid()
        self._lock, self._midway, self._warned = threading.Lock(), False, False
        # Forked children share this byte with their parent.
        self._fed_anywhere = mmap.mmap(-1, 1)

    @property
    def alarm(self) -> str | None:
        """What the health tests or the noise monitor found; with `guard=True`, also what the guard found."""
        return super().alarm or (self._inspection.finding if self._strict else None) or None

    def feed(self, data: Any, bits: int | None = None) -> bytes:
        """Return the output that `data` completes. `bits` is its length, if the input ends inside a byte.

        `data` is packed samples: bytes, an array of bytes, or an array of integers exactly as wide as a sample.
        """
        with self._turn():
            data = packed_bytes(data, self._layout.sample_bits, self._layout.channels)
            if self._packer.waiting:
                raise QrexError("the codes that were fed end inside a byte, so packed bytes cannot follow them")
            output = self._feed(data, bits)
        return self._judged(output)

    def feed_codes(self, codes: ArrayLike) -> bytes:
        """As `feed`, for an array of ADC codes of any integer type. Up to seven may wait for the next call."""
        with self._turn():
            if self._fed_bits % self._layout.sample_bits:
                raise QrexError("the bytes that were fed end inside a sample, so codes cannot follow them")
            if self._search and not self._fed_bits:
                self._check_origin(codes)
            # All are checked before any is hashed, so that an error loses no output.
            output = b"".join([self._feed(*self._packer.feed(piece)) for piece in list(self._arrays.codes(codes))])
        return self._judged(output)

    def finish(self) -> bytes:
        """The input has ended. Return the output that waited for more.

        With `guard=True` it raises `CheckFailed` if the guard has refused the data, or if there was too little for any
        output. The error's `result` is then the bytes that had passed and were not yet returned.
        """
        with self._turn():
            output = (self._feed(*self._packer.finish()) if self._packer.waiting else b"") + super().finish()
        output = self._judged(output)
        if self._strict and not (self.output_bits or self.alarm):
            raise CheckFailed(self._why_no_output())
        return output

    def _check_origin(self, codes: ArrayLike) -> None:
        """Looks at the first codes' file header and their own bytes, as `extract` does."""
        claims.SeedSearch(self._design, self._seed, refuses=self._strict).feed(stored_start(codes))
        for header in findings.headers if (findings := getattr(codes, "findings", None)) else ():
            try:
                claims.check_header(vars(self._design), header)
            except QrexError as error:
                if self._strict:
                    raise
                warn(f"qrex.extract would refuse this capture: {error}")

    def _feed(self, data: bytes, bits: int | None) -> bytes:
        if self._search:
            self._search.feed(data)
        return super().feed(data, bits)

    def _judged(self, output: bytes) -> bytes:
        """What passed before a finding is still returned, and the next call raises. After the end none follows."""
        finding = self._inspection.finding
        if finding and self._strict and (self._ended or not output):
            error = CheckFailed(f"{finding}; check the format and the claim")
            error.result = output or None
            raise error
        if finding and not (self._strict or self._warned):
            self._warned = True
            warn(f"{finding}. Do not trust this output; with guard=True there would be none")
        return output

    @contextmanager
    def _turn(self) -> Iterator[None]:
        """One thread at a time. A call that is cut short may have used some of its input, so none can follow it."""
        self._check_process()
        self._fed_anywhere[0] = True
        with self._lock:
            if self._midway:
                raise QrexError("an earlier call was interrupted, so this Extractor has lost its place; make a new one")
            self._midway = True
            try:
                yield
            except QrexError:
                self._midway = False
                raise
            self._midway = False

    def _check_process(self) -> None:
        """A forked child has a copy of all that its parent holds, and both would output it."""
        if self._process == os.getpid():
            return
        if self.holds_bits or self._packer.waiting or self._midway:
            raise QrexError(
                "this Extractor holds bits that another process fed it, and may output too; "
                "make a new Extractor in each process"
            )
        if self._fed_anywhere[0]:
            warn(f"this Extractor has been fed in another process too, and {_UNCOUNTED}")
        self._process, self._lock = os.getpid(), threading.Lock()

    def _state(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("_lock", "_fed_anywhere")}

    def __getstate__(self) -> dict[str, Any]:
        warn(f"an Extractor is being pickled, as by pool.map, and {_UNCOUNTED}")
        return self._state()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.Lock(), _fed_anywhere=mmap.mmap(-1, 1))

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = object.__new__(type(self))
        twin.__setstate__(copy.deepcopy(self._state(), memo))
        return twin

    def __copy__(self) -> Self:
        """A shallow copy would share some of its state, and give wrong bits."""
        return copy.deepcopy(self)
