"""The crossing from the ADC's clock to the core's."""

from amaranth.hdl import ClockDomain, Module, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.fifo import AsyncFIFO
from amaranth.lib.wiring import In, Out

from qrex.hdl.parts.pipeline import delay
from qrex.plan.architecture import CROSSING_DEPTH


class Crossing(wiring.Component):
    """An asynchronous FIFO, whose input runs on `clk` and takes words while `enable` is high.

    Reset and `enable` each cross by a four-phase handshake, so any ratio of clocks will do. If a source that
    cannot wait (`drops`) finds the FIFO full, `overrun` rises and nothing more is taken until reset: the
    words after a gap would make a block that the source never produced.
    """

    def __init__(self, width: int, *, drops: bool) -> None:
        self._drops = drops
        super().__init__(
            {
                "clk": In(1),  # the source's clock
                "i": In(stream.Signature(width)),  # on `clk`
                "o": Out(stream.Signature(width)),  # the same words, on the core's clock
                "enable": In(1),  # let `i` take words
                "drained": Out(1),  # `i` has stopped, and every word has left
                "overrun": Out(1),  # a word was lost
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.domains.source = source = ClockDomain(local=True)
        m.submodules.fifo = fifo = AsyncFIFO(
            width=len(self.i.payload), depth=CROSSING_DEPTH, w_domain="source", r_domain="sync"
        )

        def cross(value: Value, domain: str, name: str, init: int = 0) -> Signal:
            crossed = Signal(name=name, init=init)
            m.submodules[name] = FFSynchronizer(value, crossed, o_domain=domain, init=init)
            return crossed

        def echo(value: Value, name: str) -> Value:
            """Later than the FIFO's own pointers, so that they have settled when it arrives."""
            seen = Signal(name=f"{name}_seen", reset_less=True)
            m.d.source += seen.eq(value)
            return delay(m, cross(seen, "sync", name), 4, name)

        resetting, enabled = Signal(init=1), Signal()
        m.d.comb += [source.clk.eq(self.clk), source.rst.eq(cross(resetting, "source", "source_reset", init=1))]
        listening = cross(enabled, "source", "listening")
        reset_done, is_listening = echo(source.rst, "reset_done"), echo(listening, "is_listening")
        usable = ~resetting & ~reset_done
        with m.If(reset_done):
            m.d.sync += resetting.eq(0)
        with m.If(usable & (enabled == is_listening)):
            m.d.sync += enabled.eq(self.enable)

        lost = Signal()
        taking = listening & ~source.rst & ~lost
        if self._drops:
            m.d.source += lost.eq(lost | self.i.valid & taking & ~fifo.w_rdy)
            m.d.comb += self.overrun.eq(cross(lost, "sync", "lost_words") & usable)
        m.d.comb += [
            self.i.ready.eq(taking & fifo.w_rdy),
            fifo.w_en.eq(self.i.valid & taking),
            fifo.w_data.eq(self.i.payload),
            self.o.valid.eq(fifo.r_rdy & usable),
            self.o.payload.eq(fifo.r_data),
            fifo.r_en.eq(self.o.ready & usable),
            self.drained.eq(~enabled & ~is_listening & ~self.o.valid),
        ]
        return m
