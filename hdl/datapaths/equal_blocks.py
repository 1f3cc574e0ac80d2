"""The structure that all datapaths of Algorithm 1 share. They differ only in the multiplier.

    i ─► (packer) ─► multiplier ─► FIFO ─► (gearbox) ─► o

The packer joins input words into the slices that the multiplier takes. The gearbox cuts products into output words.
"""

from functools import partial

from amaranth.hdl import Cat, Module, Mux, ResetInserter, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from qrex.hdl.datapaths.datapath import Datapath
from qrex.hdl.datapaths.exercise import Exercise
from qrex.hdl.parts.counters import elapsed
from qrex.hdl.parts.fifo import Fifo
from qrex.hdl.parts.packer import Gearbox, Packer
from qrex.hdl.parts.part import Part
from qrex.hdl.parts.pattern import pattern_port
from qrex.hdl.parts.pipeline import Flow, SeedWords, copy, delay_flags
from qrex.hdl.parts.preserved import with_local_reset
from qrex.hdl.parts.store import Store
from qrex.model.exact import ceil_div
from qrex.plan.datapaths.equal_blocks import EqualBlocks
from qrex.plan.known_answer import KnownAnswerPlan
from qrex.plan.parts import StorePlan


class Multiplier(Part):
    """The Toeplitz multiplier of Algorithm 1, which never stalls.

    It takes a beat as one or more slices. The product follows `architecture.multiplier_latency` clocks after the last.
    """

    #: The most clocks for which `loading` is high, and the clocks from its fall until the seed may be used.
    loading_clocks = 0
    settling_clocks = 4

    def __init__(self, architecture: EqualBlocks) -> None:
        fifo, test = architecture.fifo, {}
        if architecture.known_answer:
            test = {
                "pattern": In(pattern_port(architecture.known_answer)),  # it leaves a partial beat of `i` as it is
                "unheld": Out(architecture.fifo_width * architecture.blocks_wait),  # `data`, as if no product were held
            }
        self._has_test = bool(test)
        super().__init__(
            {
                "i": In(Flow(architecture.slice_width)),  # slices
                "seed": In(architecture.design.seed_bits),  # steady while any beat is in flight
                "seed_words": In(SeedWords),  # the same seed, as it arrived
                "start": In(1),  # one clock says that `seed` is new
                "loading": Out(1),  # tables are being filled; it rises within two clocks of `start`
                "flush": In(1),  # forget a partial beat
                "whole_blocks": In(architecture.lanes),  # the blocks in `i.data` that wait, and may use this seed
                "data": Out(architecture.fifo_width),  # each lane's product, the first lane's lowest
                "valid": Out(1),  # `data` belongs to an admitted beat
                "wipe": In(fifo.pieces if isinstance(fifo, StorePlan) else 0),  # from a `Store`: zero a piece of `data`
                **test,
            }
        )


class EqualBlocksDatapath(Datapath):
    """The datapath of Algorithm 1: a multiplier and its output FIFO, with any changes of width before and after."""

    def __init__(self, architecture: EqualBlocks, multiplier: Multiplier) -> None:
        self._architecture, self._multiplier = architecture, multiplier
        self.load_clocks = multiplier.loading_clocks + multiplier.settling_clocks + 5
        super().__init__(architecture)

    def build(self, platform: object) -> Module:
        m = Module()
        architecture, multiplier = self._architecture, self._multiplier
        plan, distance = architecture.fifo, architecture.fifo_distance
        # The packer and the FIFO may lie far apart on the chip, so each gets its own registered copy of `flush`. The
        # extra clock is safe, because new words take longer than that to pass through the health tests.
        is_late = distance and architecture.health
        flush_input = copy(m, self.flush) if is_late else self.flush
        slices = wiring.flipped(self.i)
        if architecture.packer:
            m.submodules.packer = ResetInserter(flush_input)(packer := Packer(architecture.packer))
            wiring.connect(m, slices, packer.i)
            slices = packer.o
            if architecture.blocks_wait:
                ends = (lane * architecture.design.columns for lane in range(1, architecture.lanes))
                whole = Cat(packer.level >= ceil_div(end, architecture.packer.unit) for end in ends)
                m.d.comb += multiplier.whole_blocks.eq(Mux(self.seed_usable, whole, 0))
        m.submodules.multiplier = multiplier
        if is_late and self.foresees_reset:
            flushed = partial(with_local_reset, m, reset_ahead=self.reset_ahead, clear_ahead=self.flush)
        else:
            flushed = ResetInserter(copy(m, self.flush) if is_late else self.flush)
        test = architecture.known_answer
        fifo = Store(plan, probed=bool(test)) if isinstance(plan, StorePlan) else Fifo(plan)
        m.submodules.fifo = flushed(fifo)
        wiring.connect(m, slices, multiplier.i)
        wiring.connect(m, wiring.flipped(self.seed_words), multiplier.seed_words)
        m.d.comb += [
            multiplier.seed.eq(self.seed),
            multiplier.start.eq(delay_flags(m, self.load & ~delay_flags(m, self.load, 1, "load"), 1, "start")),
            multiplier.flush.eq(flush_input),
            self.loaded.eq(elapsed(m, multiplier.settling_clocks, self.load & ~multiplier.loading, "loaded")),
            fifo.data.eq(multiplier.data),
            fifo.push.eq(self._join_test(m, test, fifo) if test else multiplier.valid),
            fifo.show.eq(delay_flags(m, self.show, distance, "show")),
            self.room.eq(delay_flags(m, fifo.room, distance, "room")),
        ]
        if isinstance(fifo, Store):
            m.d.comb += multiplier.wipe.eq(fifo.wipe)
        words = fifo.o
        if architecture.gearbox:
            m.submodules.gearbox = flushed(gearbox := Gearbox(architecture.gearbox))
            wiring.connect(m, words, gearbox.i)
            words = gearbox.o
        wiring.connect(m, words, wiring.flipped(self.o))
        m.d.comb += self.sending.eq(delay_flags(m, fifo.waiting | words.valid, distance, "sending"))
        return m

    def _join_test(self, m: Module, plan: KnownAnswerPlan, fifo: Fifo | Store) -> Value:
        """Connects the known-answer test. Returns the flag of the products that are not the test's."""
        multiplier = self._multiplier
        m.submodules.exercise = exercise = Exercise(plan)
        wiring.connect(m, exercise.pattern, multiplier.pattern)
        testing = copy(m, exercise.pattern.active)
        word, valid = multiplier.unheld if len(multiplier.unheld) else multiplier.data, multiplier.valid & testing
        if isinstance(fifo, Store):
            m.d.comb += fifo.probe.eq(valid)
            word, valid = fifo.piece, fifo.probed
        m.d.comb += [
            exercise.run.eq(self.test),
            exercise.word.eq(word),
            exercise.word_valid.eq(valid),
            self.tested.eq(exercise.done),
            self.result.eq(exercise.result),
        ]
        return multiplier.valid & ~testing
