"""The ring datapath, for an input narrower than a block. `qrex/plan/ring.py` has the algebra and a worked case.

    i ─► block buffer ─► splits ─► table addresses ─► segments (tables, adders, sums) ─► totals ─► data

Only whole blocks are multiplied, so a new seed can be loaded while a block is still arriving.
"""

from collections import defaultdict

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring

from qrex.hdl.datapaths.equal_blocks import Multiplier
from qrex.hdl.lanes.splitting import input_sums, phases_of, registered
from qrex.hdl.parts.counters import after_reset
from qrex.hdl.parts.pipeline import copy, delay, named, register, resize, rewired, spread, with_ones
from qrex.hdl.ring.buffer import BlockBuffer, idle_unless
from qrex.hdl.ring.loader import RingLoader
from qrex.hdl.ring.segment import Segment
from qrex.model.exact import ceil_div
from qrex.plan.datapaths.ring import Ring
from qrex.plan.splits import split_stages


class RingMultiplier(Multiplier):
    """A multiplier for a narrow input, whose sums stand in a ring that rotates past tables of the seed.

    A block's product stays at `data` until the next is done, or until `wipe` zeroes it.
    Throughput: a block every `steps` clocks.
    """

    def __init__(self, architecture: Ring) -> None:
        self._architecture, self._plan = architecture, architecture.ring
        self.loading_clocks = self._plan.loader.clocks
        super().__init__(architecture)

    def build(self, platform: object) -> Module:
        m, plan = Module(), self._plan
        m.submodules.buffer = buffer = BlockBuffer(plan, self._architecture.known_answer)
        m.submodules.loader = loader = RingLoader(plan.loader)
        wiring.connect(m, wiring.flipped(self.i), buffer.i)
        wiring.connect(m, wiring.flipped(self.seed_words), loader.words)
        if self._has_test:
            wiring.connect(m, wiring.flipped(self.pattern), buffer.pattern)
        m.d.comb += [buffer.flush.eq(self.flush), loader.start.eq(self.start), self.loading.eq(loader.loading)]

        addresses = self._addresses(m, buffer.parts[: plan.whole.columns], loader.address, platform)
        banks = self._banks(m, buffer.ticks, loader)
        # The tick of the last step. It is taken early, since it passes through two registers on its way to the cells.
        last = plan.latency - 3
        idle = idle_unless(m, buffer.ticks, range(last - plan.steps + 1, last), "idle")
        bus = Cat(addresses, loader.select, idle, buffer.ticks[last])
        segments, tail = [], self._tail(m, buffer.parts[plan.whole.columns :])
        for number, start in enumerate(range(0, plan.cells, plan.segment_cells)):
            cells = min(plan.segment_cells, plan.cells - start)
            m.submodules[f"segment{number}"] = segment = Segment(plan, cells, wipes=self._architecture.stores_pieces)
            segments.append(segment)
            if number % plan.segments_per_copy == 0:
                near = copy(m, bus)
            places = ((start + part * plan.steps * plan.shift) // plan.stride for part in range(plan.part_count))
            m.d.comb += [
                Cat(segment.addresses, segment.select, segment.idle, segment.last).eq(near),
                segment.banks.eq(banks[start // plan.shift :]),
                segment.windows.eq(Cat(loader.line[at : at + segment.window_bits] for at in places)),
            ]

        rotated = Cat(segment.sums for segment in segments).rotate_left(plan.shift)
        turned = (plan.steps - 1) * plan.shift
        totals = named(m, Cat(segment.totals for segment in segments).rotate_right(turned), "totals")
        if len(self.wipe):
            piece = self._architecture.out_width
            rows = [self.wipe[at // piece] for at in reversed(range(plan.shape.rows))]
            wipe = rewired(m, resize(Cat(rows), plan.cells).rotate_left(turned), "wipe")
            m.d.comb += Cat(segment.wipe for segment in segments).eq(wipe)
        m.d.comb += [
            Cat(segment.passed_on for segment in segments).eq(
                rotated ^ Cat(tail.get(cell, Const(0, 1)) for cell in range(plan.cells)) if tail else rotated
            ),
            self.data.eq(totals[: plan.shape.rows][::-1]),
            self.valid.eq(buffer.ticks[self._architecture.multiplier_latency] & ~after_reset(m)),
        ]
        return m

    def _addresses(self, m: Module, x: Value, written: Value, platform: object) -> Value:
        """The tables' addresses: the block's bits after the splits, or while a seed loads, the entry to write.

        `x` is zero while no block is being multiplied. The write address `written` can therefore be ORed in through the
        registers' synchronous set pins, which takes no LUT.
        """
        lane = self._plan.whole
        vectors = phases_of(m, lane, x)
        for run in split_stages(lane.splits, lane.family.lut_inputs):
            vectors = registered(m, lane, input_sums(lane, vectors, run), "x_sum")
        inputs = named(m, Cat(vectors[leaf.key] for leaf in lane.leaves), "leaf_inputs")
        size = lane.family.fanout * lane.group
        parts = (
            with_ones(inputs[at : at + size], copy(m, written) if self._plan.address_lead else written, platform)
            for at in range(0, len(inputs), size)
        )
        return register(m, Cat(parts), "addresses")

    def _banks(self, m: Module, ticks: Value, loader: RingLoader) -> Value:
        """One bank-select bit for each group of `shift` cells. It is high if the sums there have wrapped round the
        ring.

        In step t the first t groups hold wrapped sums, so the bits are a shift register that fills with ones. While a
        seed loads, all of them follow the loader's `bank`.
        """
        plan = self._plan
        round_already = Signal(plan.steps, reset_less=True)
        anew = ticks[plan.fetch_clocks + plan.address_clocks - 3 - plan.bank_lead] | loader.loading
        for part, restart in spread(m, anew, plan.steps, plan.family):
            m.d.sync += round_already[part].eq(Mux(restart, 0, Cat(Const(1), round_already)[part]))
        banks = Signal(plan.steps, reset_less=True)
        for part, written in spread(m, loader.bank, plan.steps, plan.family):
            m.d.sync += banks[part].eq(Mux(written, -1, round_already[part]))
        return named(m, Cat(banks[min(at, plan.steps - 1)] for at in range(ceil_div(plan.cells, plan.shift))), "banks")

    def _tail(self, m: Module, tail: Value) -> dict[int, Value]:
        """The tail of the modified gadget's block, as a map from a cell of the ring to the bit that is added there.

        Each tail bit belongs to one row. In each step both the tail and the sums advance by `shift` places, so a given
        wire of `tail` always meets its row in the same cell.
        """
        plan = self._plan
        meeting = defaultdict(list)
        for index, bit in enumerate(tail):
            column = plan.tail_parts[index // plan.shift].start + index % plan.shift
            meeting[(plan.shape.columns - 1 - column) % plan.cells].append(bit)
        if not meeting:
            return {}
        sums = register(m, Cat(Cat(bits).xor() for bits in meeting.values()), "tail", plain=True)
        return dict(zip(meeting, delay(m, sums, plan.address_clocks + plan.summing_clocks - 1, "tail"), strict=True))
