"""The datapath of Algorithm 2, in which blocks grow and the last bits of each product are fed back into the seed.

One lane, as tall as the largest block's matrix, multiplies a slice of the block in each clock. The accumulator holds
the rows in reverse order, so that its bit i is Σ s[i+j]·x[j] for a block of any size, and the feedback bits are always
its lowest. A state machine takes each block through these steps:

    BEGIN, SIZE   clear the accumulator, and read the block's sizes from a ROM
    MULTIPLY      take the slices
    SETTLE        wait for the lane's pipeline to empty
    FEED          shift the feedback bits out of the accumulator and into the front of the seed, one in each clock
    SEND          read out what is left of the product
"""

from amaranth.hdl import Cat, Const, Module, Mux, ResetInserter, Signal, Value, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out
from amaranth.utils import bits_for

from qrex.hdl.datapaths.datapath import Datapath
from qrex.hdl.lanes.slice_product import SliceProduct
from qrex.hdl.parts.counters import elapsed
from qrex.hdl.parts.fifo import Fifo
from qrex.hdl.parts.packer import Gearbox, PackedOutput
from qrex.hdl.parts.part import Part
from qrex.hdl.parts.pipeline import delay, delay_flags, register, spread
from qrex.hdl.parts.shifters import window
from qrex.plan.datapaths.growing import Growing


class _GrowingLane(Part):
    """The multiplier of Algorithm 2, with its schedule of block sizes and its seed-feedback register.

    After the last block it discards its input. Throughput: a slice a clock, and a pause after each block.
    """

    def __init__(self, architecture: Growing) -> None:
        self._architecture, self._sizes = architecture, architecture.design.sizes
        ((self._plan, _),) = architecture.groups
        self._product = SliceProduct(self._plan)
        self._piece = architecture.output.in_width
        super().__init__(
            {
                "seed": In(architecture.design.seed_bits),  # the first block's
                "load": In(1),  # copy `seed`; hold the lane in reset meanwhile
                "abort": In(1),  # forget a partial block, and begin that block again
                "i": In(stream.Signature(self._plan.columns)),  # slices
                "room": In(1),  # a piece may be sent, `architecture.output.lead` clocks from now
                "data": Out(self._piece),  # a piece of the output, zero above its length
                "length": Out(range(self._piece + 1)),  # its bits
                "valid": Out(1),  # the piece is sent
            }
        )

    def _schedule(self, m: Module, block: Value) -> data.View:
        """The sizes of `block`, a clock later."""
        sizes, width = self._sizes, self._plan.columns
        entries = [
            {
                "slices": sizes.shape(index).columns // width,
                "multiplied": sizes.shape(index).toeplitz_columns,
                "fed_back": sizes.fed_back(index),
                "output": sizes.output_bits(index),
                "final": index == self._architecture.blocks - 1,
            }
            for index in range(self._architecture.blocks)
        ]
        layout = data.StructLayout({name: bits_for(max(entry[name] for entry in entries)) for name in entries[0]})
        m.submodules.schedule = schedule = Memory(shape=layout, depth=len(entries), init=entries)
        reader = schedule.read_port()
        m.d.comb += reader.addr.eq(block)
        return reader.data

    def build(self, platform: object) -> Module:
        m = Module()
        m.submodules.product = self._product
        block = Signal(range(self._architecture.blocks))
        sizes = self._schedule(m, block)
        slices = Signal.like(sizes.slices)
        to_feed = Signal.like(sizes.fed_back)
        to_send = Signal.like(sizes.output)
        multiplied = Signal(signed(bits_for(len(self.seed) + self._plan.columns * 2 ** len(slices)) + 1))
        begin, take, settling, finish, feed, send = (
            Signal(name=name) for name in ("begin", "take", "settling", "finish", "feed", "send")
        )
        settled = elapsed(m, self._plan.latency, settling, "settled")

        with m.FSM():
            with m.State("BEGIN"):
                m.d.comb += begin.eq(1)
                m.next = "SIZE"
            with m.State("SIZE"):
                m.d.sync += [
                    slices.eq(sizes.slices),
                    multiplied.eq(sizes.multiplied),
                    to_feed.eq(sizes.fed_back),
                    to_send.eq(sizes.output),
                ]
                m.next = "MULTIPLY"
            with m.State("MULTIPLY"):
                m.d.comb += [self.i.ready.eq(1), take.eq(self.i.valid)]
                with m.If(self.abort):
                    m.next = "BEGIN"
                with m.Elif(self.i.valid):
                    m.d.sync += [slices.eq(slices - 1), multiplied.eq(multiplied - self._plan.columns)]
                    with m.If(slices == 1):
                        m.next = "SETTLE"
            with m.State("SETTLE"):
                m.d.comb += [settling.eq(1), finish.eq(settled)]
                with m.If(settled):
                    m.next = "FEED"
            with m.State("FEED"):
                m.d.comb += feed.eq(to_feed != 0)
                m.d.sync += to_feed.eq(to_feed - 1)
                with m.If(to_feed == 0):
                    m.next = "SEND"
            with m.State("SEND"), m.If(self.room):
                m.d.comb += send.eq(1)
                m.d.sync += to_send.eq(to_send - self._piece)
                with m.If((to_send <= self._piece) & sizes.final):
                    m.next = "SPENT"
                with m.Elif(to_send <= self._piece):
                    m.d.sync += block.eq(block + 1)
                    m.next = "BEGIN"
            with m.State("SPENT"):
                m.d.comb += self.i.ready.eq(1)

        total = self._accumulate(m, begin=begin, take=take, finish=finish, feed=feed, multiplied=multiplied)
        self._feed_seed(m, total[0], begin=begin, take=take, feed=feed)
        # Zeros below the accumulator fill the unused part of the last piece.
        top = window(
            m,
            Cat(Const(0, self._piece), total),
            Cat(to_send, Const(0, bits_for(len(total)))),
            unit=1,
            width=self._piece,
            positions=len(total) + 1,
            family=self._plan.family,
            steady=True,
        )
        length = Mux(to_send < self._piece, to_send, self._piece)[: len(self.length)]
        m.d.comb += [
            self.data.eq(top[::-1]),
            self.length.eq(delay(m, length, self._architecture.output.lead, "length")),
            self.valid.eq(delay_flags(m, send, self._architecture.output.lead, "valid")),
        ]
        return m

    def _accumulate(
        self, m: Module, *, begin: Value, take: Value, finish: Value, feed: Value, multiplied: Value
    ) -> Signal:
        """The accumulator, which adds up the slices' products and then shifts the feedback bits out at its low end."""
        product, family = self._product, self._plan.family
        total = Signal(self._plan.rows, reset_less=True)
        x = register(m, self.i.payload, "x")
        tail = Signal.like(total)
        if self._sizes.first.modified:
            # Reversed, the block's last bits line up with the rows that they are XORed into.
            for part, shift in spread(m, take, len(tail), family):
                with m.If(shift):
                    m.d.sync += tail[part].eq(Cat(x[::-1], tail)[part])
            x = x & register(m, Cat(multiplied > column for column in range(len(x))), "mask")
        m.d.comb += product.x.eq(x)
        steps = Cat(begin, delay_flags(m, take, self._plan.latency, "add"), finish, feed)
        for part, (clear, add, add_tail, shift) in spread(m, steps, len(total), family):
            addend = Mux(add, product.y[::-1][part], 0) ^ Mux(add_tail, tail[part], 0)
            m.d.sync += total[part].eq(Mux(clear, 0, Mux(shift, Cat(total[1:], Const(0))[part], total[part] ^ addend)))
        return total

    def _feed_seed(self, m: Module, bit: Value, *, begin: Value, take: Value, feed: Value) -> None:
        """The seed-feedback register, and a copy of it that slides along with the block."""
        width = self._plan.columns
        length = max(self._architecture.longest_seed, len(self._product.seed))
        seed = Signal(length, reset_less=True)
        sliding = Signal(length, reset_less=True)
        first = Cat(self.seed, seed[len(self.seed) :])
        slid = Cat(sliding[width:], Const(0, width))
        for part, (load, shift, restart, slide) in spread(
            m, Cat(self.load, feed, begin, take), length, self._plan.family
        ):
            with m.If(load | shift):
                m.d.sync += seed[part].eq(Mux(load, first[part], Cat(bit, seed)[part]))
            with m.If(restart | slide):
                m.d.sync += sliding[part].eq(Mux(restart, seed[part], slid[part]))
        m.d.comb += self._product.seed.eq(sliding)


class GrowingDatapath(Datapath):
    """The datapath of Algorithm 2: a FIFO of raw words, the lane for growing blocks, and a packer for its output.

    The lane pauses between blocks, which is why the FIFO stands in front of it. Words that wait there for the
    start-up test must not be hashed early, or they would enter the seed untested. A new seed therefore discards
    them, along with a partial block.
    """

    load_clocks = 4

    def __init__(self, architecture: Growing) -> None:
        self._architecture = architecture
        super().__init__(architecture)

    def build(self, platform: object) -> Module:
        m = Module()
        architecture, forgetful = self._architecture, ResetInserter(self.flush | self.load)
        m.submodules.fifo = forgetful(fifo := Fifo(architecture.fifo))
        m.submodules.lane = ResetInserter(self.load)(lane := _GrowingLane(architecture))
        m.submodules.packed = ResetInserter(self.flush)(output := PackedOutput(architecture.output))
        slices = fifo.o
        if architecture.gearbox:
            m.submodules.gearbox = forgetful(gearbox := Gearbox(architecture.gearbox))
            wiring.connect(m, slices, gearbox.i)
            slices = gearbox.o
        wiring.connect(m, slices, lane.i)
        wiring.connect(m, output.o, wiring.flipped(self.o))
        m.d.comb += [
            fifo.data.eq(self.i.data),
            fifo.push.eq(self.i.admitted),
            fifo.show.eq(self.show),
            lane.seed.eq(self.seed),
            lane.load.eq(self.load),
            lane.abort.eq(self.flush),
            lane.room.eq(output.room),
            output.data.eq(lane.data),
            output.length.eq(lane.length),
            output.valid.eq(lane.valid),
            self.room.eq(fifo.room),
            self.loaded.eq(delay_flags(m, self.load, self.load_clocks, "loaded")),
            self.busy.eq(fifo.o.valid | slices.valid | ~lane.i.ready),
            self.sending.eq(output.o.valid),
        ]
        return m
