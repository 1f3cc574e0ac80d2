"""The folded datapath, for an input narrower than a block.

A block waits in a buffer until it is whole. An array lane then multiplies one slice of it in each clock, and the
partial products are added up. Each slice meets other diagonals of the matrix, so the lane's seed is a window that
slides along the real seed. For 4 rows and slices of 2 bits:

    clock     0          1          2
    slice     x0 x1      x2 x3      x4 x5
    window    s0..s4     s2..s6     s4..s8

No partial block is ever hashed, so a new seed can be loaded while a block is still arriving.
"""

from amaranth.hdl import Cat, Const, Module, Mux, ResetInserter, Signal, Value
from amaranth.lib.memory import Memory

from qrex.hdl.datapaths.equal_blocks import Multiplier
from qrex.hdl.lanes.slice_product import SliceProduct
from qrex.hdl.parts.counters import cycle
from qrex.hdl.parts.pipeline import delay, delay_flags, register, spread
from qrex.hdl.parts.platforms import ram_style
from qrex.hdl.parts.shifters import window
from qrex.plan.datapaths.folded import Folded


class FoldedLane(Multiplier):
    """A multiplier that takes a buffered block through one AND/XOR array a slice at a time, and adds the products.

    Throughput: a slice a clock, with no gap between blocks.
    """

    def __init__(self, architecture: Folded) -> None:
        self._architecture = architecture
        ((self._plan, _),) = architecture.groups
        self._shape, self._slices = architecture.design.sizes.first, architecture.slices
        super().__init__(architecture)

    def build(self, platform: object) -> Module:
        m = Module()
        m.submodules.product = product = SliceProduct(self._plan)
        fetch_clocks = self._architecture.fetch_clocks
        rows, width, family = self._plan.rows, self._plan.columns, self._plan.family
        m.submodules.blocks = ResetInserter(self.flush)(blocks := Module())
        piece, index, first, done = self._buffer(blocks, platform)

        sliding = Signal(rows + width - 1, name="seed_window", reset_less=True)
        fresh = window(
            m, self.seed[rows - 1 :], index, unit=width, width=width, positions=self._slices, family=family, steady=True
        )
        m.d.sync += sliding[rows - 1 :].eq(fresh)
        if rows > 1:
            for part, restart in spread(m, delay(m, first, fetch_clocks - 2, "first"), rows - 1, family):
                m.d.sync += sliding[part].eq(Mux(restart, self.seed[part], sliding[width:][part]))

        x = piece & register(m, self._multiplied_columns(index), "mask") if self._shape.modified else piece
        m.d.comb += [product.x.eq(delay(m, x, fetch_clocks - 1, "x")), product.seed.eq(sliding)]

        clocks = fetch_clocks + self._plan.latency
        total = Signal(rows, reset_less=True)
        for part, restart in spread(m, delay(m, first, clocks - 1, "restart"), rows, family):
            m.d.sync += total[part].eq(Mux(restart, 0, total[part]) ^ product.y[part])
        if self._shape.modified:
            # The modified gadget XORs the block's last `rows` bits, its tail, into the product. The slices pass through
            # a shift register, which holds exactly those bits when the sum is complete.
            recent = Signal(rows + self._slices * width - self._shape.columns, reset_less=True)
            m.d.sync += recent.eq(Cat(recent, delay(m, piece, clocks - 1, "tail"))[width:])
            total = total ^ recent[:rows]
        m.d.comb += [self.data.eq(total), self.valid.eq(delay_flags(m, done, clocks + 1, "valid"))]
        return m

    def _buffer(self, m: Module, platform: object) -> tuple[Value, Value, Value, Value]:
        """Returns the next slice to multiply, and three facts that come one clock before it.

        They are its index, whether it begins a block, and whether it ends a block that was admitted.
        """
        written, filled = cycle(m, self._slices, self.i.valid, "written")
        reading = Signal()
        first = Signal()
        admitted = Signal()
        bank = Signal()
        index, last = cycle(m, self._slices, reading, "index")
        whole = swaps = self.i.valid & filled
        is_admitted, write = self.i.admitted, Cat(self.i.valid, written, bank, self.i.data)
        if self._has_test:
            # The pattern goes into the half that is read, and a partial block stays in the other.
            pattern, short = self.pattern, (self._shape.columns - 1) % len(self.i.data) + 1
            swaps &= ~pattern.active
            whole, is_admitted = swaps | pattern.admitted, is_admitted | pattern.admitted
            data = Cat(pattern.data[:short], Mux(pattern.admitted, 0, pattern.data[short:]))[: len(self.i.data)]
            write = Mux(pattern.active, Cat(pattern.valid, pattern.index, ~bank, data), write)
        m.d.sync += [first.eq(whole), reading.eq(whole | reading & ~last), bank.eq(bank ^ swaps)]
        with m.If(whole):
            m.d.sync += admitted.eq(is_admitted)

        style = ram_style(platform, in_block_ram=self._architecture.buffer_in_block_ram)
        m.submodules.buffer = buffer = Memory(
            shape=len(self.i.data), depth=self._architecture.buffer_depth, init=[], attrs=style
        )
        writer = buffer.write_port()
        reader = buffer.read_port()
        m.d.comb += [Cat(writer.en, writer.addr, writer.data).eq(write), reader.addr.eq(Cat(index, ~bank))]
        return reader.data, index, first, reading & last & admitted

    def _multiplied_columns(self, index: Value) -> Value:
        """For the modified gadget, a mask of the bits of slice `index` that are multiplied. The others are the tail."""
        width = self._plan.columns
        whole, rest = divmod(self._shape.toeplitz_columns, width)
        return Mux(index < whole, Const(2**width - 1), Mux(index == whole, Const(2**rest - 1, width), 0))
