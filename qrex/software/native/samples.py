"""Loops over samples that NumPy runs too slowly to keep up with the kernel."""

from functools import lru_cache

import numpy as np
from llvmlite import ir

from qrex.errors import CheckFailed
from qrex.model.bits import Octets, pack_samples, unpack_samples
from qrex.model.exact import ceil_div
from qrex.model.sample_loops import SampleLoops
from qrex.software.instructions import InstructionSet
from qrex.software.memory import fresh_bytes
from qrex.software.native.code import WORD, Code, Program, Value, Variable, joined, words

_SHORT = ir.IntType(16)
# A group is eight samples, which fill whole bytes.
_GROUPS_A_STEP = 4
_WORDS_A_STEP, _FORESIGHT_BYTES = 16, 2048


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


def _find(module: ir.Module) -> None:
    """Emits the native form of `SampleLoops.find`, which compares 64 bytes at a time."""
    code = Code(module, "find", 6)
    source, size, octet, mixer, limit, target = code.arguments
    found, octets = Variable(code.word(0)), ir.VectorType(ir.IntType(8), 64)
    with code.loop(0, size, 64) as at:
        equal = (source + at).load(octets).compared("==", octet.converted("trunc", ir.IntType(8)))
        left = Variable(equal.converted("bitcast", WORD))

        def take_lowest() -> None:
            lowest = code.intrinsic("llvm.cttz.i64", WORD, left.get(), code.constant(0, ir.IntType(1)))
            place = at + (lowest & 63)
            picked = ((source + place).load() * mixer).compared_unsigned("<", limit)
            (target + found.get() * 8).store(place)
            found.set(found.get() + (picked & left.get().compared("!=", 0)).converted("zext", WORD))
            left.set(left.get() & left.get() - 1)

        # The first match is stored even if there is none, and then not counted. That avoids a branch which the
        # processor could not predict.
        take_lowest()
        with code.loop_while(lambda: left.get().compared("!=", 0)):
            take_lowest()
    code.finish(found.get())


def _before_echo(module: ir.Module) -> None:
    """Emits the native form of `SampleLoops.before_echo`."""
    code = Code(module, "before_echo", 3)
    source, count, period = code.arguments
    with code.loop(0, count, _WORDS_A_STEP) as at:
        now, next_, later, after = (
            (source + (at + ahead) * 8).load(words(_WORDS_A_STEP)) for ahead in (0, 1, period, period + 1)
        )
        for line in range(0, 8 * _WORDS_A_STEP, 64):
            (source + at * 8 + (_FORESIGHT_BYTES + line)).prefetch()
        twice = ((now ^ later) | (next_ ^ after)).compared("==", 0)
        with code.only_if(twice.converted("bitcast", ir.IntType(_WORDS_A_STEP)).compared("!=", 0)):
            code.finish(at)
    code.finish(count)


def _most_common(module: ir.Module) -> None:
    """Emits the native form of `SampleLoops.most_common`."""
    code = Code(module, "most_common", 3)
    source, count, tallies = code.arguments
    most = Variable(code.word(0))
    with code.loop(source, source + count * 2, 2) as place:
        tally = tallies + place.load(_SHORT).converted("zext", WORD) * 2
        tally.store(now := tally.load(_SHORT) + 1)
        wide = now.converted("zext", WORD)
        most.set(wide.where(wide.compared(">", most.get()), most.get()))
    code.finish(most.get())


@lru_cache(maxsize=4)
def _program(instructions: InstructionSet, bits: int) -> Program:
    module = ir.Module()
    _find(module)
    _before_echo(module)
    _most_common(module)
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

    def find(self, octets: np.ndarray, value: int, mixer: int, limit: int) -> np.ndarray:
        whole = (len(octets) - 7) // 64 * 64
        places = np.empty(whole + 1, np.int64)
        count = self._program.call("find", octets.ctypes.data, whole, value, mixer, limit, places.ctypes.data)
        return np.concatenate((places[:count], whole + super().find(octets[whole:], value, mixer, limit)))

    def before_echo(self, values: np.ndarray, period: int) -> int:
        count = max(0, len(values) - period - 1) // _WORDS_A_STEP * _WORDS_A_STEP
        return self._program.call("before_echo", values.ctypes.data, count, period)

    def most_common(self, samples: np.ndarray) -> int:
        if self.sample_bits > 16 or len(samples) >= 1 << 16:
            return super().most_common(samples)
        shorts, tallies = np.ascontiguousarray(samples, np.uint16), np.zeros(1 << self.sample_bits, np.uint16)
        return self._program.call("most_common", shorts.ctypes.data, len(shorts), tallies.ctypes.data)
