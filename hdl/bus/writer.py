"""The memory writer, an AXI master that writes the core's output into a circular buffer.

    words ─► two bursts of RAM ─► AW, W ─► memory ─► B ─► write pointer

A burst is announced only when all its words are stored, so a core that stops never leaves the bus waiting. Places in
the buffer are kept as offsets from its start. In the order of the circle:

    read pointer ≤ write pointer ≤ `at`, the next burst's place < `ahead`, the place after that

A burst begins only if `ahead` differs from the read pointer. So one burst's place always stays free, and equal pointers
mean an empty buffer. An offset moves only once in a burst, which leaves several clocks to compare it and to wrap it.
"""

from amaranth.hdl import Cat, Const, Module, Mux, ResetInserter, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from qrex.hdl.parts.counters import cycle, ramp
from qrex.hdl.parts.fifo import fill_level
from qrex.hdl.parts.part import Part
from qrex.hdl.parts.pipeline import delay_flags, register, unequal
from qrex.hdl.parts.platforms import ram_style
from qrex.hdl.parts.preserved import Preserved
from qrex.model.exact import ceil_div
from qrex.plan.parts import tree_latency
from qrex.plan.writer import WriterPlan

_INCREMENTING = 0b01
#: Normal memory, not cached. It is not bufferable, so the response comes only once the processor can see the data.
_UNBUFFERED = 0b0010


def axi_writes(plan: WriterPlan) -> dict[str, wiring.Member]:
    """The write channels of AXI4, as the master sees them. For AXI3, take the low half of `awlen` and tie WID to 0."""
    return {
        "awid": Out(1),
        "awaddr": Out(plan.address_bits),
        "awlen": Out(8),
        "awsize": Out(3),
        "awburst": Out(2),
        "awcache": Out(4),
        "awprot": Out(3),
        "awvalid": Out(1),
        "awready": In(1),
        "wdata": Out(plan.width),
        "wstrb": Out(plan.width // 8),
        "wlast": Out(1),
        "wvalid": Out(1),
        "wready": In(1),
        "bid": In(1),
        "bresp": In(2),
        "bvalid": In(1),
        "bready": Out(1),
    }


def writer_port(plan: WriterPlan) -> wiring.Signature:
    """What the registers see of the writer. Addresses, sizes and pointers count bytes."""
    return wiring.Signature(
        {
            "address": In(plan.address_bits),  # of the buffer; it is copied at the start
            "size": In(plan.address_bits),  # likewise
            "read_pointer": In(plan.address_bits),  # it must become 0 after `starting`
            "start": In(1),  # one clock; it is ignored while `busy`
            "stop": In(1),  # one clock
            "starting": Out(1),  # one clock: the buffer is empty
            "write_pointer": Out(plan.address_bits),  # the memory has confirmed all before it
            "writing": Out(1),  # new bursts may begin
            "busy": Out(1),  # that, or an earlier burst has not been answered
            "bus_error": Out(1),  # a burst has failed since the start
            "stalled": Out(1),  # a burst waits, and the buffer is full
        }
    )


class _PageAdder(Preserved):
    """The adder that turns a page of the buffer into a page of memory, in two short carry chains. Latency: 2."""

    module_name = "page_adder"

    def __init__(self, bits: int) -> None:
        super().__init__({"first": In(bits), "offset": In(bits), "page": Out(bits), "beyond": Out(1)})

    def build(self, platform: object) -> Module:
        m, half = Module(), len(self.first) // 2
        low = register(m, self.first[:half] + self.offset[:half], "low")
        high = register(m, self.first[half:] + self.offset[half:] + low[-1], "high")
        m.d.comb += Cat(self.page, self.beyond).eq(Cat(low[:-1], high))
        return m


class _Bursts(Part):
    """A RAM for two bursts, of which one is filled while the other is sent."""

    def __init__(self, plan: WriterPlan) -> None:
        self._plan = plan
        super().__init__(
            {
                "i": In(stream.Signature(plan.width)),
                "whole": Out(1),  # the oldest burst can be sent, from the next clock on
                "word": Out(plan.width),  # its next word
                "last": Out(1),  # which ends it
                "sent": In(1),  # that word leaves
            }
        )

    def build(self, platform: object) -> Module:
        m, words = Module(), self._plan.burst_words
        taken = self.i.valid & self.i.ready
        (filling, filled), (draining, last) = cycle(m, words, taken, "fill"), cycle(m, words, self.sent, "drain")
        halves = Signal(2)
        ends = Cat(taken & filled, self.sent & last)
        m.d.sync += halves.eq(halves ^ ends)
        stored = fill_level(m, 2, *ends)
        m.submodules.storage = ram = Memory(shape=len(self.word), depth=2 * words, init=[], attrs=ram_style(platform))
        writer = ram.write_port()
        reader = ram.read_port(domain="comb")
        m.d.comb += [
            writer.en.eq(register(m, taken, "write")),
            writer.addr.eq(register(m, Cat(filling, halves[0]), "write_at")),
            writer.data.eq(register(m, self.i.payload, "arrived")),
            reader.addr.eq(Cat(draining, halves[1])),
            self.i.ready.eq(~stored[1]),
            self.whole.eq(stored[0]),
            self.word.eq(reader.data),
            self.last.eq(last),
        ]
        return m


class MemoryWriter(Part):
    """An AXI master that writes the core's output into a circular buffer in memory.

    An alarm stops it, and it then discards every word that is not on the bus yet. So a clear never waits for a reader,
    and no word from before an alarm is written after it. Throughput: a burst in `plan.burst_clocks`.
    """

    def __init__(self, plan: WriterPlan) -> None:
        self._plan = plan
        self._burst_bits, self._page_bits = (size.bit_length() - 1 for size in (plan.burst_bytes, plan.page_bytes))
        super().__init__(
            {"i": In(stream.Signature(plan.width)), "alarm": In(1), "port": Out(writer_port(plan)), **axi_writes(plan)}
        )

    def build(self, platform: object) -> Module:
        m, plan, port = Module(), self._plan, self.port
        discarding, emptied = Signal(name="discarding"), Signal(name="emptied")
        m.submodules.bursts = ResetInserter(emptied)(bursts := _Bursts(plan))
        wiring.connect(m, wiring.flipped(self.i), bursts.i)
        first, pages = (Signal(plan.address_bits - self._page_bits, name=name) for name in ("first", "pages"))
        with m.If(port.starting):
            m.d.sync += [first.eq(port.address[self._page_bits :]), pages.eq(port.size[self._page_bits :])]

        launch, answered = Signal(name="launch"), Signal(name="answered")
        waiting = fill_level(m, plan.outstanding, launch, answered)
        has_room, is_full = self._place_bursts(m, first, pages)
        failed = self._take_responses(m, pages, waiting[0], answered)
        is_idle = ~launch & ~self.awvalid & ~self.wvalid
        m.d.sync += [
            launch.eq(port.writing & bursts.whole & is_idle & has_room & ~waiting[-1]),
            self.awvalid.eq(launch | self.awvalid & ~self.awready),
            self.wvalid.eq(launch | self.wvalid & ~(self.wready & bursts.last)),
            port.starting.eq(port.start & ~port.busy & ~port.starting),
            port.writing.eq((port.starting | port.writing) & ~(port.stop | discarding | failed)),
            port.busy.eq(port.starting | port.writing | ~is_idle | waiting[0]),
            port.bus_error.eq(failed | port.bus_error & ~port.starting),
            port.stalled.eq(port.writing & bursts.whole & ~self.wvalid & is_full),
            discarding.eq(self.alarm | discarding & ~emptied),
            emptied.eq(discarding & ~port.busy),
        ]
        m.d.comb += [
            self.awlen.eq(plan.burst_words - 1),
            self.awsize.eq((plan.width // 8).bit_length() - 1),
            self.awburst.eq(_INCREMENTING),
            self.awcache.eq(_UNBUFFERED),
            self.wdata.eq(bursts.word),
            self.wstrb.eq(-1),
            self.wlast.eq(bursts.last),
            bursts.sent.eq(self.wvalid & self.wready),
        ]
        return m

    def _place_bursts(self, m: Module, first: Value, pages: Value) -> tuple[Value, Value]:
        """Drives `awaddr`. Returns whether a burst may be written there, and whether the reader is what prevents it."""
        port, within = self.port, self._page_bits - self._burst_bits
        # After the start, one step with no burst moves `ahead` in front of `at`.
        advance, is_new = Signal(name="advance"), Signal(name="is_new")
        announced = self.awvalid & self.awready
        ahead, at_end = self._offset(m, pages, advance, "ahead")
        settled = self._settled(m, port.starting | advance | self.awvalid, "placed")
        m.d.sync += [
            advance.eq((announced | is_new & settled & ~advance) & ~port.starting),
            is_new.eq(port.starting | is_new & ~advance),
        ]
        at = Signal(len(ahead))
        with m.If(advance):
            m.d.sync += at.eq(ahead)
        m.submodules.adder = adder = _PageAdder(len(first))
        m.d.comb += [
            adder.first.eq(first),
            adder.offset.eq(at[within:]),
            self.awaddr.eq(Cat(Const(0, self._burst_bits), at[:within], adder.page)),
        ]
        is_free = unequal(m, ahead, port.read_pointer[self._burst_bits :], self._plan.family, "free")
        # An offset that has settled is at the end only of a buffer of no bytes. The last address is not passed either.
        is_inside = register(m, ~at_end & ~adder.beyond, "inside")
        is_placed = settled & ~is_new
        return is_placed & is_free & is_inside, is_placed & ~is_free

    def _take_responses(self, m: Module, pages: Value, is_expected: Value, answered: Signal) -> Value:
        """Moves the write pointer for each good response before the first bad one. Returns a flag for a bad one.

        A response that is not expected belongs to a burst from before a reset, and is ignored.
        """
        port, response = self.port, self.bvalid & self.bready
        m.d.sync += answered.eq(response & is_expected)
        failed = delay_flags(m, response & is_expected & self.bresp.any(), 1, "failed")
        written, _ = self._offset(m, pages, answered & ~failed & ~port.bus_error, "written")
        m.d.comb += self.bready.eq(self._settled(m, port.starting | response, "counted"))
        with m.If(port.starting):
            m.d.sync += port.write_pointer.eq(0)
        with m.Elif(self.bready):
            m.d.sync += port.write_pointer.eq(written << self._burst_bits)
        return failed

    def _offset(self, m: Module, pages: Value, step: Value, name: str) -> tuple[Value, Value]:
        """A place in the buffer, counted in bursts, and a flag that it is at the end. From there it goes to 0."""
        wrap = Signal(name=f"{name}_wrap", init=1)
        offset = ramp(m, self._plan.address_bits - self._burst_bits, restart=wrap, step=step)
        at_end = ~unequal(m, offset[self._page_bits - self._burst_bits :], pages, self._plan.family, f"{name}_within")
        m.d.sync += wrap.eq(self.port.starting | at_end)
        return offset, at_end

    def _settled(self, m: Module, disturbed: Value, name: str) -> Value:
        """A flag that falls after `disturbed`, and rises once an offset that then moved has settled.

        By then the offset has been compared with the end, has wrapped if it had to, and has been compared again.
        """
        inputs = self._plan.family.lut_inputs
        comparing = 1 + tree_latency(ceil_div(self._plan.address_bits - self._burst_bits, inputs // 2), inputs)
        quiet = Signal(2 * comparing + 4, name=name)
        m.d.sync += quiet.eq(Mux(disturbed, 0, Cat(Const(1), quiet)))
        return quiet[-1]
