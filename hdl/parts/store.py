"""The store, which replaces the FIFO and the gearbox where wide products come seldom and leave by a narrow bus."""

from amaranth.hdl import Assert, Cat, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from qrex.hdl.parts.counters import after_reset, cycle, ramp
from qrex.hdl.parts.fifo import fill_level
from qrex.hdl.parts.packer import PackedOutput
from qrex.hdl.parts.part import Part
from qrex.hdl.parts.pipeline import delay, delay_flags, register, resize, sum_terms
from qrex.hdl.parts.preserved import PRESERVE
from qrex.hdl.parts.storage import stored
from qrex.plan.parts import StorePlan


class Store(Part):
    """A FIFO that cuts each product into output words first, and keeps those in a narrow RAM.

    A 1,404-bit product for a 32-bit bus becomes 44 pieces, written in 44 clocks. The RAM is then 32 bits wide and not
    1,404. Throughput: a product every `plan.pieces` clocks.
    """

    def __init__(self, plan: StorePlan, *, probed: bool = False) -> None:
        self._plan, self._is_probed = plan, probed
        test = {
            "probe": In(1),  # in place of `push`: cut a product of the known-answer test, and do not store it
            "piece": Out(plan.out_width),
            "probed": Out(1),  # `piece` is the next of such a product
        }
        super().__init__(
            {
                "data": In(plan.width),  # the product, from the clock after `push`; only `wipe` may change it
                "wipe": Out(plan.pieces),  # this piece of `data` must be zero from the next clock on
                "push": In(1),  # store it; there is no refusing
                "room": Out(1),  # `plan.in_flight` more products would fit
                "show": In(1, init=1),  # while low, products are stored and none is offered
                "o": Out(stream.Signature(plan.out_width)),  # their bits, in whole words
                "waiting": Out(1),  # a product waits that may leave
                **(test if probed else {}),
            }
        )

    def build(self, platform: object) -> Module:
        m, plan = Module(), self._plan
        width, unit, bits = plan.out_width, plan.output.unit, (plan.storage.depth - 1).bit_length()
        m.submodules.packed = output = PackedOutput(plan.output)

        piece, cutting = self._cut(m)
        # Pieces are written in every clock, so the reader cannot overtake once the first is in.
        write = delay_flags(m, cutting, plan.cutting_clocks - 1, "cutting")
        pushed = delay_flags(m, self.push, plan.cutting_clocks, "pushed")

        issue, fresh = self.waiting & output.room, after_reset(m)
        _, last = cycle(m, plan.pieces, issue, "piece")
        level = fill_level(m, plan.depth, pushed, issue & last)
        write_at, read_at = (ramp(m, bits, restart=fresh, step=step) for step in (write, issue))
        word = stored(m, plan.storage, "pieces", write=write, at=write_at, data=piece, read_at=read_at)
        valid, short = delay_flags(m, Cat(issue, last), plan.output.lead, "issued")
        m.d.comb += [
            self.waiting.eq(level[0] & self.show),
            self.room.eq(~level[plan.depth - plan.in_flight]),
            output.data.eq(word),
            output.valid.eq(valid),
            output.length.eq(Mux(short, ((plan.width - 1) % width + 1) // unit, width // unit)),
        ]
        wiring.connect(m, output.o, wiring.flipped(self.o))
        if platform == "formal":
            m.d.comb += Assert(~(pushed & level[-1]))
        return m

    def _cut(self, m: Module) -> tuple[Value, Value]:
        """Returns the product's pieces, one in each clock, and a flag that is high while they are being read.

        No multiplexer picks a piece. All pieces are XORed together, and in each clock one more of them is wiped in the
        register that holds the product, through its synchronous reset. Two sums in a row then differ by that piece:

            clock     0            1        2
            sum       a ^ b ^ c    b ^ c    c
            piece                  a        b    c

        So one LUT takes six pieces and not four, and the product needs no second register. The last piece is the last
        sum itself. It is not wiped, because the next product may be written in that clock.
        """
        plan = self._plan
        # A single one moves along `turn`. It needs no reset: it has left before the gate admits the first beat.
        turn = Signal(plan.pieces, reset_less=True, attrs=PRESERVE)
        cutting = Signal()
        begins = self.push | self.probe if self._is_probed else self.push
        m.d.sync += [turn.eq(Cat(begins, turn)), cutting.eq(self.push | cutting & ~turn[-1])]
        m.d.comb += self.wipe.eq(turn[:-1])
        pieces = [resize(self.data[at:], plan.out_width) for at in range(0, plan.width, plan.out_width)]
        total = sum_terms(m, pieces, 1, plan.family, "sum")[0]
        ended = delay(m, turn[-1], plan.cutting_clocks - 2, "ended")
        piece = register(m, register(m, total, "sum_before", plain=True) ^ Mux(ended, 0, total), "piece")
        if self._is_probed:
            probing = Signal()
            m.d.sync += probing.eq(self.probe | probing & ~turn[-1])
            m.d.comb += [
                self.piece.eq(piece),
                self.probed.eq(delay_flags(m, probing, plan.cutting_clocks - 1, "probed")),
            ]
        return piece, cutting
