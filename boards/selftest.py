"""A self-test at full rate, for cores that no link could feed.

A pattern generator gives the core a new word every clock, and every output bit enters a signature, which
is compared with the model's. The seed comes through the seed port from a generator of its own, so synthesis
can neither prune the datapath nor fold the seed into it.
"""

from typing import TypeVar

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib.wiring import Out

from qrex.design.design import Design
from qrex.design.seeds import public_bits, seed_bits
from qrex.hdl.core import Core
from qrex.hdl.parts.counters import cycle, elapsed, on_last
from qrex.hdl.parts.part import Part
from qrex.hdl.parts.pipeline import any_bit, delay_flags, register, resize, spread
from qrex.model.bits import from_words, to_words
from qrex.model.exact import ceil_div
from qrex.model.golden import BlockExtractor
from qrex.plan.parts import tree_latency

#: Enough to read nearly every entry of a 512-entry table.
BEATS = 4096
_LEAST_WIDTH = 128
_PATTERN_STEP = 61
_FIRST_SEED_WORD = 0x2545F491
_SIGNATURE_TAPS = 0b1000_0111

#: The recurrences serve both the hardware and the prediction of its signature. They are not under test.
Word = TypeVar("Word", int, Value)


def _next_seed_word(word: Word) -> Word:
    word = (word ^ word << 13) & 0xFFFF_FFFF
    word = word ^ word >> 17
    return (word ^ word << 5) & 0xFFFF_FFFF


def _next_pattern(pattern: Word, width: int) -> Word:
    fresh = (pattern >> width - _PATTERN_STEP ^ pattern >> width // 3) & 2**_PATTERN_STEP - 1
    return (pattern << _PATTERN_STEP | fresh) & 2**width - 1


class SelfTest(Part):
    """The self-test, which feeds the core a pattern at full rate and compares a signature of its output.

    Exactly one of `passed` and `failed` rises, `clocks` after reset at the latest.
    """

    def __init__(self, design: Design, beats: int = BEATS) -> None:
        self._core = Core(design)
        architecture = self._core.architecture
        self._beats = min(beats, architecture.budget_beats or beats)
        self._words = ceil_div(self._beats * architecture.beat_bits, architecture.word_bits)
        self._pattern_width = max(_LEAST_WIDTH, architecture.word_bits)
        self._signature_width = max(_LEAST_WIDTH, architecture.out_width)
        (self._first_pattern,) = to_words(public_bits("self-test", self._pattern_width), self._pattern_width)
        self._expected = self._predict()
        self.clocks = ceil_div(design.seed_bits, 32) + self._core.load_clocks + self._words + self._core.latency + 64
        super().__init__({"passed": Out(1), "failed": Out(1)})

    def _predict(self) -> int:
        design, architecture = self._core.design, self._core.architecture
        seed_words, patterns = [_FIRST_SEED_WORD], [self._first_pattern]
        while 32 * len(seed_words) < design.seed_bits:
            seed_words.append(_next_seed_word(seed_words[-1]))
        while len(patterns) < self._words:
            patterns.append(_next_pattern(patterns[-1], self._pattern_width))
        seed = seed_bits(design.fixed_seed, design.seed_bits) if design.fixed_seed else from_words(seed_words, 32)
        raw = from_words((pattern % 2**architecture.word_bits for pattern in patterns), architecture.word_bits)
        model = BlockExtractor(design.sizes, seed[: design.seed_bits])
        signature = 0
        for word in to_words(model.feed(raw[: self._beats * architecture.beat_bits]), architecture.out_width):
            carry, signature = divmod(signature << 1, 2**self._signature_width)
            signature ^= word ^ carry * _SIGNATURE_TAPS
        return signature

    def build(self, platform: object) -> Module:
        m = Module()
        m.submodules.core = core = self._core
        family = core.design.target.family
        if core.design.engine != "fixed":
            word = Signal(32, init=_FIRST_SEED_WORD)
            more = Signal(init=1)
            took = more & core.seed.ready
            _, last = cycle(m, ceil_div(core.design.seed_bits, 32), took, "seed_word")
            with m.If(took):
                m.d.sync += [word.eq(_next_seed_word(word)), more.eq(~last)]
            m.d.comb += [core.seed.payload.eq(word), core.seed.valid.eq(more)]

        waiting = Signal(init=1)
        fed = Signal()
        stalled = Signal()
        ending = core.raw.valid & on_last(m, self._words, core.raw.valid, "last_word")
        m.d.sync += [
            waiting.eq(waiting & ~core.raw.ready),
            fed.eq(fed | ending),
            core.raw.valid.eq(~waiting & ~fed & ~ending),
            stalled.eq(stalled | core.raw.valid & ~core.raw.ready),
        ]
        pattern = Signal(self._pattern_width, reset_less=True)
        following = Signal.like(pattern)
        for part, restart in spread(m, waiting, len(pattern), family):
            m.d.sync += pattern[part].eq(Mux(restart, Const(self._first_pattern, len(pattern))[part], following[part]))
        m.d.comb += [
            following.eq(_next_pattern(pattern, len(pattern))),
            core.raw.payload.eq(pattern),
            core.out.ready.eq(1),
        ]

        signature = Signal(self._signature_width, reset_less=True)
        folded = Signal.like(signature)
        output = resize(register(m, core.out.payload, "output"), len(signature))
        m.d.comb += folded.eq(Cat(Const(0), signature) ^ output ^ Mux(signature[-1], _SIGNATURE_TAPS, 0))
        for part, (restart, step) in spread(m, Cat(waiting, core.out.valid), len(signature), family):
            with m.If(restart):
                m.d.sync += signature[part].eq(0)
            with m.Elif(step):
                m.d.sync += signature[part].eq(folded[part])

        # The verdict waits for the clock, not for the core, so that a core that hangs fails too.
        differs = any_bit(m, signature ^ self._expected, family, "differs")
        over = elapsed(m, self.clocks - 8 - tree_latency(len(signature), family.lut_inputs), Const(1), "over")
        good = delay_flags(m, fed & ~stalled & ~differs, 1, "good")
        m.d.sync += [self.passed.eq(over & good), self.failed.eq(over & ~good)]
        return m
