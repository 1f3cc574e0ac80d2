"""The inner loops of the health tests and the noise monitor, on vectors of 16-bit samples."""

from functools import lru_cache

import numpy as np
from llvmlite import ir

from qrex.errors import CheckFailed
from qrex.model.exact import round_up
from qrex.model.sample_loops import Field, SampleLoops
from qrex.software.instructions import InstructionSet
from qrex.software.native.code import WORD, Code, Program, Value, Variable
from qrex.software.native.samples import NativeLoops

_LANES = 32
_SHORT = ir.IntType(16)
_VECTOR, _BYTES = ir.VectorType(_SHORT, _LANES), 2 * _LANES
# Sums of so many squares of a 6-bit difference fit in 16 bits.
_SUMMED_VECTORS = 32


def _short(word: Value) -> Value:
    return word.converted("trunc", _SHORT)


def _any(flags: Value) -> Value:
    return flags.converted("bitcast", ir.IntType(_LANES)).compared("!=", 0)


def _total(shorts: Value) -> Value:
    wide = shorts.converted("zext", ir.VectorType(ir.IntType(32), _LANES))
    return shorts.code.intrinsic(f"llvm.vector.reduce.add.v{_LANES}i32", ir.IntType(32), wide).converted("zext", WORD)


def _before_run(module: ir.Module) -> None:
    """Emits the search for a run of equal samples, which tries 32 starting places at a time."""
    code = Code(module, "before_run", 3)
    source, starts, length = code.arguments
    with code.loop(0, starts, _LANES) as at:
        first = (source + at * 2).load(_VECTOR)

        def equal(ahead: Value) -> Value:
            return first.compared("==", (source + (at + ahead) * 2).load(_VECTOR))

        running, ahead = Variable(equal(length - 1) & equal(code.word(1))), Variable(code.word(2))
        with code.loop_while(lambda: _any(running.get())):
            with code.only_if(ahead.get().compared(">=", length - 1)):
                code.finish(at)
            running.set(running.get() & equal(ahead.get()))
            ahead.set(ahead.get() + 1)
    code.finish(starts)


def _before_excess(module: ir.Module) -> None:
    """Emits the search for a window in which too many samples equal the first."""
    code = Code(module, "before_excess", 4)
    source, samples, window, cutoff = code.arguments
    with code.loop(0, samples, window) as at:
        start, matches = source + at * 2, Variable(code.constant(None, _VECTOR))
        first = start.load(_SHORT)
        with code.loop(start, start + window * 2, _BYTES) as place:
            matches.set(matches.get() - place.load(_VECTOR).compared("==", first).converted("sext", _VECTOR))
        with code.only_if(_total(matches.get()).compared(">=", cutoff)):
            code.finish(at)
    code.finish(samples)


def _stretch_sums(module: ir.Module) -> None:
    """Emits the loop that gives each stretch's sum of squared differences, and its count of samples at the rails.

    A stretch's last vector overlaps the one before it, and its mask leaves out the samples that were counted already.
    """
    code = Code(module, "stretch_sums", 11)
    source, count, size, masks, shift, spare, flip, inside, width, codes, target = code.arguments
    with code.loop(0, count) as stretch:
        squares, railed = Variable(code.word(0)), Variable(code.word(0))
        with code.loop(0, size, _LANES * _SUMMED_VECTORS) as part:
            few_squares, few_railed = (Variable(code.constant(None, _VECTOR)) for _ in range(2))
            with code.loop(part, size.least(part + _LANES * _SUMMED_VECTORS), _LANES) as at:
                place = source + (stretch * size + at.least(size - _LANES)) * 2
                before, now, mask = place.load(_VECTOR), (place + 2).load(_VECTOR), (masks + at * 2).load(_VECTOR)
                # The difference is shifted to the top of a 16-bit word, where it wraps correctly. An arithmetic shift
                # back down then extends its sign.
                first, second = ((own ^ _short(flip)) >> _short(shift) for own in (before, now))
                steps = (second - first << _short(spare)).signed_down(_short(spare)) & mask
                near = (now - _short(inside) & _short(codes)).compared_unsigned(">", _short(width - 1))
                few_squares.set(few_squares.get() + steps * steps)
                few_railed.set(few_railed.get() - (near.converted("sext", _VECTOR) & mask))
            squares.set(squares.get() + _total(few_squares.get()))
            railed.set(railed.get() + _total(few_railed.get()))
        (target + stretch * 8).store(squares.get())
        (target + (count + stretch) * 8).store(railed.get())
    code.finish()


@lru_cache(maxsize=4)
def _program(instructions: InstructionSet) -> Program:
    module = ir.Module()
    for add in (_before_run, _before_excess, _stretch_sums):
        add(module)
    return Program(module, instructions.features, (_program, (instructions,)))


@lru_cache(maxsize=4)
def _masks(watched: bytes) -> np.ndarray:
    """For each vector of a stretch, ones in the lanes that count. `watched` has a byte for each sample."""
    flags, masks = np.frombuffer(watched, np.int8), np.zeros(round_up(len(watched), _LANES), np.int16)
    masks[: len(masks) - _LANES] -= flags[: len(masks) - _LANES]
    masks[2 * len(masks) - _LANES - len(flags) :] -= flags[len(masks) - _LANES :]
    return masks


class WatchingLoops(NativeLoops):
    """`NativeLoops` with native health tests too, for samples of up to 16 bits.

    Its constructor checks the native loops against NumPy's.
    """

    def __init__(self, sample_bits: int, instructions: InstructionSet) -> None:
        super().__init__(sample_bits, instructions)
        self._tests = _program(instructions)
        self._test_itself()

    def before_run(self, samples: np.ndarray, length: int) -> int:
        starts = (len(samples) - length + 1) // _LANES * _LANES
        if starts <= 0:
            return 0
        shorts = np.ascontiguousarray(samples, np.uint16)
        return self._tests.call("before_run", shorts.ctypes.data, starts, length)

    def before_excess(self, samples: np.ndarray, window: int, cutoff: int) -> int:
        shorts = np.ascontiguousarray(samples, np.uint16)
        return self._tests.call("before_excess", shorts.ctypes.data, len(shorts) // window * window, window, cutoff)

    def stretch_sums(self, samples: np.ndarray, watched: np.ndarray, field: Field, inside: range | None) -> np.ndarray:
        size, codes = len(watched), 2**self.sample_bits
        if size < _LANES or (inside is not None and not inside):
            return super().stretch_sums(samples, watched, field, inside)
        masks = _masks(watched.tobytes())
        shorts, sums = np.ascontiguousarray(samples, np.uint16), np.empty((2, len(samples) // size), np.int64)
        shifts = field.shift, 16 - field.bits, field.flip
        rails = (inside.start, min(codes, len(inside))) if inside else (0, codes)
        stretches = shorts.ctypes.data, sums.shape[1], size, masks.ctypes.data
        self._tests.call("stretch_sums", *stretches, *shifts, *rails, codes - 1, sums.ctypes.data)
        return sums

    def _test_itself(self) -> None:
        bits, plain, dice = self.sample_bits, SampleLoops(self.sample_bits), np.random.default_rng(0)
        samples = (dice.integers(1 << 16, size=4001) % 2**bits).astype(np.uint16)
        samples[2100:2140] = samples[2048]
        sums = (
            samples,
            dice.random(2000) < 0.9,
            Field(max(0, bits - 7), min(bits, 6), 2**bits // 2),
            range(-3, 2**bits // 2),
        )
        if not (
            np.array_equal(self.unpack(plain.pack(samples))[: len(samples)], samples)
            and np.array_equal(self.stretch_sums(*sums), plain.stretch_sums(*sums))
            and self.before_run(samples, 40) <= 2100
            and self.before_excess(samples, 512, 41) <= 2048
        ):
            raise CheckFailed("the native code tests samples wrongly on this machine; use --kernel numpy")
