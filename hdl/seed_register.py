"""The seed register, which all lanes share, and its check for a stuck bus."""

from amaranth.hdl import Cat, Module, Mux, ResetInserter, Signal, Value
from amaranth.lib.wiring import In, Out

from qrex.design.seeds import SEED_WORD
from qrex.devices.family import Family
from qrex.hdl.parts.counters import cycle
from qrex.hdl.parts.part import Part
from qrex.hdl.parts.pipeline import SeedWords, any_bit, delay_flags, named, register, spread
from qrex.model.exact import ceil_div
from qrex.plan.parts import tree_latency
from qrex.plan.seed_check import SeedCheck


class SeedRegister(Part):
    """The seed register, which shifts a seed in word by word, checks it for a stuck bus, and then holds it.

    This is the seed-feedback register of Algorithm 1: the gadget returns its seed unchanged, so feeding it back is
    holding it. `good` or `bad` follows `whole` by `latency` clocks, and `value` is then steady.
    """

    def __init__(self, check: SeedCheck, family: Family) -> None:
        self._check, self._family = check, family
        # A LUT compares this many pairs of bits.
        self._pairs = family.lut_inputs // 2
        self._search_clocks = 1 + tree_latency(ceil_div(SEED_WORD, self._pairs), family.lut_inputs)
        self.latency = self._search_clocks + 2
        super().__init__(
            {
                "word": In(SEED_WORD),  # the next word of a seed, lowest first
                "valid": In(1),  # shift it in
                "restart": In(1),  # the next word is a seed's first
                "damaged": In(1),  # refuse this seed, whatever it holds
                "whole": Out(1),  # this word is a seed's last
                "good": Out(1),  # one clock: the seed may be used
                "bad": Out(1),  # one clock: it is refused
                "value": Out(check.bits),  # the seed
                "words": Out(SeedWords),  # its words, a clock late, for a datapath that keeps them in RAM
            }
        )

    def build(self, platform: object) -> Module:
        m, position, check = Module(), Module(), self._check
        m.submodules.position = ResetInserter(self.restart)(position)
        _, last = cycle(position, check.words, self.valid, "word")
        first = Signal(init=1)
        with position.If(self.valid):
            position.d.sync += first.eq(last)

        word = register(m, self.word, "word_in")
        held = Signal(check.words * SEED_WORD, name="seed", reset_less=True)
        shifted = Cat(held[SEED_WORD:], word)
        for part, shift in spread(m, self.valid, len(held), self._family):
            with m.If(shift):
                m.d.sync += held[part].eq(shifted[part])

        flags = delay_flags(m, Cat(self.valid, first, last), 1, "flags")
        evidence = []
        if check.equal_words:
            single = check.words == 1
            difference = ~word if single else word ^ held[-SEED_WORD:]
            evidence.append(self._any_set(m, difference, check.compared_of_last, flags, first_counts=single))
        # In a seed of two whole words or more, the test for equal words already refuses all zeros.
        if check.zeros and not (check.equal_words and check.bits >= 2 * SEED_WORD):
            evidence.append(self._any_set(m, word, check.used_of_last, flags, first_counts=True))
        judged, passed = delay_flags(m, self.whole, self.latency, "judged"), Cat(~self.damaged, *evidence).all()
        m.d.comb += [
            self.whole.eq(self.valid & last),
            self.good.eq(judged & passed),
            self.bad.eq(judged & ~passed),
            self.value.eq(held),
            self.words.data.eq(word),
            self.words.valid.eq(flags[0]),
            self.words.first.eq(flags[1]),
        ]
        return m

    def _any_set(self, m: Module, bits: Value, mask_of_last: int, flags: Value, *, first_counts: bool) -> Signal:
        """A flag that says whether `bits` was non-zero for any word of this seed.

        `flags` are the word's valid, first and last bits. `mask_of_last` hides the unused bits of the last word.
        """
        bits = named(m, bits & Mux(flags[2], mask_of_last, 2**SEED_WORD - 1), "bits")
        groups = register(
            m, Cat(bits[at : at + self._pairs].any() for at in range(0, SEED_WORD, self._pairs)), "groups"
        )
        found = any_bit(m, groups, self._family, "found")
        valid, first = delay_flags(m, flags[:2], self._search_clocks, "searched")
        seen = Signal()
        with m.If(valid):
            m.d.sync += seen.eq(Mux(first, found & first_counts, seen | found))
        return seen
