"""The seed register, shared by all lanes, and the order of events in reseeding."""

from amaranth.hdl import Cat, Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from qrex.devices.family import Family
from qrex.hdl.parts.counters import cycle, elapsed
from qrex.hdl.parts.pipeline import register, spread
from qrex.model.exact import ceil_div

SEED_WORD = 32


class SeedRegister(wiring.Component):
    """Algorithm 1's gadget returns its seed unchanged, so the feedback is this register holding its value.

    A word on offer raises `request`. Once the core has been `quiet` for `drain_clocks`, every block in flight
    has met the old seed, and the words are taken. `start` then pulses, and `load_clocks` later it is `seeded`.
    """

    def __init__(self, *, bits: int, drain_clocks: int, load_clocks: int, family: Family) -> None:
        self._drain_clocks, self._load_clocks, self._family = drain_clocks, load_clocks, family
        super().__init__(
            {
                "words": In(stream.Signature(SEED_WORD)),  # a seed, lowest word first
                "quiet": In(1),  # no block is being admitted or waits
                "request": Out(1),  # a new seed is on offer
                "running": Out(1),  # blocks may be admitted
                "seeded": Out(1),  # `value` is whole and loaded
                "start": Out(1),  # one clock when `value` is new
                "value": Out(bits),  # the seed
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        count = ceil_div(len(self.value), SEED_WORD)
        taking, loading = Signal(init=1), Signal()
        took = self.words.valid & taking
        _, last = cycle(m, count, took, "word")
        drained = elapsed(m, self._drain_clocks, self.request & self.quiet, "drained")
        loaded = elapsed(m, self._load_clocks, loading, "loaded")
        m.d.sync += [
            self.request.eq(self.words.valid & self.running),
            self.running.eq(loading & loaded | self.running & ~drained),
            taking.eq(self.running & drained | taking & ~(took & last)),
            self.start.eq(took & last),
            loading.eq(self.start | loading & ~loaded),
            self.seeded.eq(loading & loaded | self.seeded & ~took),
        ]

        held = Signal(count * SEED_WORD, name="seed", reset_less=True)
        shifted = Cat(held[SEED_WORD:], register(m, self.words.payload, "word_in"))
        for part, shift in spread(m, took, len(held), self._family):
            with m.If(shift):
                m.d.sync += held[part].eq(shifted[part])
        m.d.comb += [
            self.words.ready.eq(taking),
            self.value.eq(held),
        ]
        return m
