"""Loops over samples that NumPy runs too slowly to keep up with the kernel."""

from functools import lru_cache

import numpy as np
from llvmlite import ir

from qrex.errors import CheckFailed
from qrex.model.bits import Octets, pack_samples, unpack_samples
from qrex.model.exact import ceil_div
from qrex.model.sample_loops import SampleLoops
from qrex.model.sieve import Sieve
from qrex.software.instructions import InstructionSet
from qrex.software.memory import fresh_bytes
from qrex.software.native.code import Code, Program, Value, joined, words
from qrex.software.native.guarding import emit_guard_loops

# A group is eight samples, which fill whole bytes.
_GROUPS_A_STEP = 4


def _pack(module: ir.Module, bits: int) -> None:
    """Emits pack(source, groups, target), which packs 16-bit words into samples of `bits` bits.

    It removes the padding in three steps: within each pair of words, then each four, then each eight.
    """
    code = Code(module, "pack", 3)
    source, groups, target = code.arguments
    with code.loop(0, groups, _GROUPS_A_STEP) as at:
        fours = (source + at * 16).load(words(2 * _GROUPS_A_STEP))
        one = ((1 << bits) - 1) * (1 + 2**32)
        fours = fours & one | (fours >> 16 - bits & one << bits)
        fours = fours & 0xFFFF_FFFF | fours >> 32 << 2 * bits
        even, odd = (fours.shuffled([place & ~1 | half for place in range(2 * _GROUPS_A_STEP)]) for half in (0, 1))
        eights = _alternating(even | odd << 4 * bits, odd >> 64 - 4 * bits)
        for group in range(_GROUPS_A_STEP):
            (target + (at + group) * bits).store(eights.shuffled([2 * group, 2 * group + 1]))
    code.finish()


def _unpack(module: ir.Module, bits: int) -> None:
    """Emits unpack(source, groups, target), which reverses the steps of `_pack`."""
    code = Code(module, "unpack", 3)
    source, groups, target = code.arguments
    one, two = ((1 << bits) - 1) * (1 + 2**32), (1 << 2 * bits) - 1
    with code.loop(0, groups, _GROUPS_A_STEP) as at:
        eights = joined([(source + (at + group) * bits).load(words(2)) for group in range(_GROUPS_A_STEP)])
        low = eights.shuffled([place & ~1 for place in range(2 * _GROUPS_A_STEP)])
        fours = _alternating(eights, low >> 4 * bits | eights << 64 - 4 * bits)
        fours = fours & two | fours >> 2 * bits << 32
        (target + at * 16).store(fours & one | (fours << 16 - bits & one << 16))
    code.finish()


def _alternating(even: Value, odd: Value) -> Value:
    count = even.ir.type.count
    return even.shuffled([place + place % 2 * count for place in range(count)], odd)


@lru_cache(maxsize=4)
def _program(instructions: InstructionSet, bits: int) -> Program:
    module = ir.Module()
    emit_guard_loops(module, bits)
    if 8 < bits < 16:
        _pack(module, bits)
        _unpack(module, bits)
    return Program(module, instructions.features, (_program, (instructions, bits)))


class NativeLoops(SampleLoops):
    """`SampleLoops` in native code.

    Packing is native for samples of 9 to 15 bits, and the end of every chunk is checked against NumPy's result.
    """

    def __init__(self, sample_bits: int, instructions: InstructionSet) -> None:
        super().__init__(sample_bits)
        self._program, self._native = _program(instructions, sample_bits), 8 < sample_bits < 16

    def pack(self, codes: np.ndarray) -> bytes:
        # The last groups are left to NumPy, so that no load or store passes the end.
        groups, bits = (len(codes) // 8 - 2) // _GROUPS_A_STEP * _GROUPS_A_STEP, self.sample_bits
        if not self._native or groups < 2:
            return super().pack(codes)
        source = np.ascontiguousarray(codes if codes.itemsize == 2 else codes.astype(np.uint16))
        data, packed = fresh_bytes(ceil_div(len(codes) * bits, 8))
        self._program.call("pack", source.ctypes.data, groups, packed.ctypes.data)
        checked = np.frombuffer(pack_samples(codes[8 * (groups - 2) :], bits), np.uint8)
        if not np.array_equal(packed[(groups - 2) * bits : groups * bits], checked[: 2 * bits]):
            raise CheckFailed("the native code packed samples wrongly on this machine; use --kernel numpy")
        packed[(groups - 2) * bits :] = checked
        return data

    def unpack(self, data: Octets) -> np.ndarray:
        bits = self.sample_bits
        groups = (len(data) // bits - 2) // _GROUPS_A_STEP * _GROUPS_A_STEP
        if not self._native or groups < 1:
            return super().unpack(data)
        samples = np.empty(8 * len(data) // bits, np.uint16)
        self._program.call("unpack", np.frombuffer(data, np.uint8).ctypes.data, groups, samples.ctypes.data)
        samples[8 * groups :] = unpack_samples(data[groups * bits :], bits)
        return samples

    def scan(self, octets: np.ndarray, landmark: int, period: int) -> tuple[int, np.ndarray]:
        if len(octets) < 8 * period + 64:
            return super().scan(octets, landmark, period)
        found = np.empty(len(octets) // 256 + 16, np.int64)
        arguments = octets.ctypes.data, len(octets), landmark, 8 * period, found.ctypes.data, len(found) - 1
        if (count := self._program.call("scan", *arguments)) < 0:
            return super().scan(octets, landmark, period)
        return int(found[0]), found[1 : count + 1]

    def recall(self, table: np.ndarray, octets: np.ndarray, start: int, places: np.ndarray) -> tuple[int, int] | None:
        rows = np.empty(len(places), np.int64)
        arguments = octets.ctypes.data, start, places.ctypes.data, len(places), rows.ctypes.data
        at = self._program.call("recall", table.ctypes.data, *table.shape, *arguments)
        return (int(rows[at]), start + int(places[at])) if at < len(places) else None

    def sift(self, sieve: Sieve, octets: np.ndarray, start: int, places: range) -> list[int]:
        plan = sieve.plan
        suspects = np.empty((len(places) // plan.period + 2) * plan.spacing, np.int64)
        count = self._program.call(
            "sift",
            *(octets.ctypes.data - start, places.start, places.stop, (places.start - 1) // plan.period * plan.period),
            *(plan.words, plan.spacing, plan.step, plan.period),
            *(sieve.filter.ctypes.data, sieve.shift, sieve.fingerprints.ctypes.data, len(sieve.fingerprints)),
            suspects.ctypes.data,
        )
        return suspects[:count].tolist()

    def most_common(self, samples: np.ndarray) -> int:
        if not 1 < self.sample_bits <= 16 or len(samples) >= 1 << 16:
            return super().most_common(samples)
        shorts, tallies = np.ascontiguousarray(samples, np.uint16), np.zeros(1 << self.sample_bits, np.uint16)
        return self._program.call("most_common", shorts.ctypes.data, len(shorts), tallies.ctypes.data)
