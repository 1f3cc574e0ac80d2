"""The input of a check on hardware: the start of a capture, which the guard has seen, or a simulated source."""

from typing import NamedTuple

from qrex.api.captures import Capture
from qrex.design import claims
from qrex.design.design import Design
from qrex.design.stand_in import stand_in_bits
from qrex.errors import QrexError
from qrex.messages import notice
from qrex.model import homodyne
from qrex.model.bits import Bits, from_samples, join, unpack
from qrex.model.exact import ceil_div
from qrex.model.noise import MONITOR_TESTS
from qrex.model.sample_loops import SampleLoops
from qrex.software.inspection import Inspection
from qrex.software.stages import PackedDecimator

# A check keeps its whole input and output in memory, a byte to a bit.
MOST_SIMULATED_BITS = 1 << 29


class Excerpt(NamedTuple):
    bits: Bits
    #: Why `extract` would refuse the capture, or stop short of its end.
    refusal: str | None = None
    #: Whether that is a test which the core has too, and at which it stops by itself.
    stops_core: bool = False


def _simulated(design: Design, length: int) -> Bits:
    notice(homodyne.NOTICE)
    if design.noise_power:
        return stand_in_bits(design, "simulation", length)
    codes = homodyne.SimulatedHomodyne(sample_bits=design.sample_bits).capture(ceil_div(length, design.sample_bits))
    return from_samples(codes, design.sample_bits)[:length]


def _read(capture: Capture, design: Design, seed: Bits, length: int, *, guarded: bool) -> Excerpt:
    """The guard and the monitor see all of a file. Of a pipe they see what is needed, and enough to judge."""
    loops, judges = SampleLoops(design.sample_bits), guarded and bool(design.min_entropy)
    needed = None if capture.ends else design.layout.kept_length(length)
    decimator, judge = PackedDecimator(design.layout, loops), Inspection(design, loops, guarded=True, needed=needed)
    parts, taken, last = [], 0, False
    for data, bits in capture.chunks(design, seed):
        if taken < length:
            parts.append(unpack(data)[: min(bits, length - taken)])
        taken, last = taken + bits, bits % 8 != 0
        if judges:
            judge.feed(*decimator.feed(data, bits, last=last), last=last)
        if taken >= length and (judge.over or not judges):
            break
    if judges and not last:
        judge.feed(*decimator.feed(b"", 0, last=True), last=True)
    if judge.finding:
        return Excerpt(join(parts), claims.refuted(judge.finding))
    if judge.alarm:
        return Excerpt(join(parts), str(judge.alarm), judge.alarm.test not in MONITOR_TESTS)
    if judges and design.noise_power and (samples := judge.starting_samples):
        return Excerpt(join(parts), f"the capture is shorter than the {samples:,} samples that the noise monitor needs")
    return Excerpt(join(parts))


def excerpt(capture: Capture | None, design: Design, seed: Bits, length: int, *, guarded: bool) -> Excerpt:
    """Up to `length` bits."""
    length = min(length, MOST_SIMULATED_BITS + 1)
    found = _read(capture, design, seed, length, guarded=guarded) if capture else Excerpt(_simulated(design, length))
    if len(found.bits) > MOST_SIMULATED_BITS:
        raise QrexError(f"a check takes at most {MOST_SIMULATED_BITS >> 23} MiB of input; limit it with --blocks")
    if capture and (kept := design.layout.kept_length(len(found.bits))) < design.columns:
        raise QrexError(
            f"{capture.name} holds {kept} bits, less than one block of {design.columns}; take a longer capture"
        )
    return found
