"""A self-test at full rate, for cores that no link could feed.

A pattern generator gives the core a new word every clock, and every output bit enters a signature, which
is compared with the model's. The seed comes through the seed port from a generator of its own, so synthesis
can neither prune the datapath nor fold the seed into it.
"""

from typing import TypeVar

from amaranth.hdl import Const, Module, Signal, Value
from amaranth.lib.wiring import Out

from qrex.design.design import Design
from qrex.design.seeds import seed_bits
from qrex.hdl.core import Core
from qrex.hdl.parts.counters import cycle, elapsed, on_last
from qrex.hdl.parts.part import Part
from qrex.hdl.parts.pattern import PatternGenerator, SignatureRegister
from qrex.hdl.parts.pipeline import any_bit, delay_flags, register
from qrex.model.bits import from_words, to_words
from qrex.model.exact import ceil_div
from qrex.model.golden import BlockExtractor
from qrex.model.known_answer import Pattern, signature_of
from qrex.plan.known_answer import WIDE_STEP
from qrex.plan.parts import tree_latency

#: Enough to read nearly every entry of a 512-entry table.
BEATS = 4096
_FIRST_SEED_WORD = 0x2545F491

#: The recurrence serves both the hardware and the prediction of its signature. It is not under test.
Word = TypeVar("Word", int, Value)


def _next_seed_word(word: Word) -> Word:
    word = (word ^ word << 13) & 0xFFFF_FFFF
    word = word ^ word >> 17
    return (word ^ word << 5) & 0xFFFF_FFFF


class SelfTest(Part):
    """The self-test, which feeds the core a pattern at full rate and compares a signature of its output.

    Exactly one of `passed` and `failed` rises, `clocks` after reset at the latest.
    """

    def __init__(self, design: Design, beats: int = BEATS) -> None:
        self._core = Core(design)
        architecture = self._core.architecture
        self._beats = min(beats, architecture.budget_beats or beats)
        self._words = ceil_div(self._beats * architecture.beat_bits, architecture.word_bits)
        self._pattern = Pattern(width=architecture.word_bits, step=WIDE_STEP)
        self._expected = self._predict()
        self.clocks = ceil_div(design.seed_bits, 32) + self._core.load_clocks + self._words + self._core.latency + 64
        super().__init__({"passed": Out(1), "failed": Out(1)})

    def _predict(self) -> int:
        design, architecture = self._core.design, self._core.architecture
        seed_words = [_FIRST_SEED_WORD]
        while 32 * len(seed_words) < design.seed_bits:
            seed_words.append(_next_seed_word(seed_words[-1]))
        seed = seed_bits(design.fixed_seed, design.seed_bits) if design.fixed_seed else from_words(seed_words, 32)
        raw = self._pattern.windows(self._words).ravel()[: self._beats * architecture.beat_bits]
        output = BlockExtractor(design.sizes, seed[: design.seed_bits]).feed(raw)
        return signature_of(to_words(output, architecture.out_width))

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
        m.submodules.pattern = pattern = PatternGenerator(self._pattern, family)
        m.submodules.signature = signature = SignatureRegister(len(core.out.payload), family)
        m.d.comb += [
            pattern.restart.eq(waiting),
            core.raw.payload.eq(pattern.window),
            core.out.ready.eq(1),
            signature.restart.eq(waiting),
            signature.word.eq(register(m, core.out.payload, "output")),
            signature.valid.eq(delay_flags(m, core.out.valid, 1, "output")),
        ]

        # The verdict waits for the clock, not for the core, so that a core that hangs fails too.
        differs = any_bit(m, signature.value ^ self._expected, family, "differs")
        over = elapsed(m, self.clocks - 8 - tree_latency(len(signature.value), family.lut_inputs), Const(1), "over")
        good = delay_flags(m, fed & ~stalled & ~differs, 1, "good")
        m.d.sync += [self.passed.eq(over & good), self.failed.eq(over & ~good)]
        return m
