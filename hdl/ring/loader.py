"""The logic that stores the seed and fills a ring's tables from it. `qrex/plan/ring_loader.py` has the method."""

from functools import partial

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib.wiring import In, Out

from qrex.design.seeds import SEED_WORD
from qrex.devices.family import Family
from qrex.hdl.lanes.seed_side import TableEntries
from qrex.hdl.parts.counters import after_reset, cycle, ramp
from qrex.hdl.parts.part import Part
from qrex.hdl.parts.pipeline import SeedWords, delay, delay_flags, recent, register
from qrex.hdl.parts.platforms import PRELOADED
from qrex.hdl.parts.preserved import Preserved
from qrex.hdl.parts.storage import stored
from qrex.plan.ring_loader import LoaderPlan


class _Masks(Preserved):
    """A ROM that gives each leaf's mask, which picks the seed bits whose XOR is that leaf's seed."""

    module_name = "leaf_masks"

    def __init__(self, masks: list[Const], family: Family) -> None:
        self._masks, self._family = masks, family
        super().__init__(
            {
                "restart": In(1),  # go back to the first leaf
                "step": In(1),  # go on to the next
                "mask": Out(len(masks[0])),  # three clocks later
            }
        )

    def build(self, platform: object) -> Module:
        m, low = Module(), self._family.lut_inputs
        leaf = ramp(m, max(low + 1, len(self._masks).bit_length()), restart=self.restart, step=self.step)
        pages = []
        for start in range(0, len(self._masks), 2**low):
            page = self._masks[start : start + 2**low]
            columns = (
                Const(sum((mask.value >> bit & 1) << at for at, mask in enumerate(page)), 2**low)
                for bit in range(len(self.mask))
            )
            pages.append(register(m, Cat(column.bit_select(leaf[:low], 1) for column in columns), "page"))
        number = register(m, leaf[low:], "number")
        while len(pages) > 1:
            pages = [
                Mux(number[0], pages[at + 1], pages[at]) if pages[at + 1 :] else pages[at]
                for at in range(0, len(pages), 2)
            ]
            number = number[1:]
        m.d.comb += self.mask.eq(register(m, pages[0], "taps"))
        return m


class RingLoader(Part):
    """The loader that keeps the seed in RAM, and fills the ring's tables from it.

    Each pass over the seed works out one entry for all tables of one leaf, and ends in one write:

        clock            n − 2    n − 1    n
        address, bank    valid
        select                    valid
        line                               valid, and written

    Each comes early by the registers on its way to the tables. Each of the plan's leads adds another clock.
    """

    def __init__(self, plan: LoaderPlan) -> None:
        self._plan, self._entries = plan, TableEntries(plan.lane)
        super().__init__(
            {
                "words": In(SeedWords),  # a seed
                "start": In(1),  # one clock begins the filling
                "loading": Out(1),  # it goes on
                "select": Out(len(plan.lane.leaves)),  # one bit for the leaf to write
                "address": Out(plan.lane.group),  # the entry to write; zero unless loading
                "bank": Out(1),  # and its bank, likewise
                "line": Out(plan.line_bits),  # each table takes its own window on this
            }
        )

    def build(self, platform: object) -> Module:
        m, plan, entries = Module(), self._plan, self._entries
        if platform == PRELOADED:
            return m
        running = Signal()
        bank = Signal()
        # The delay lines and `select` are reset a clock late, which takes many loads off the reset. That is safe,
        # because no filling can start so soon after a reset.
        stale = after_reset(m)
        select = Signal(len(self.select), reset_less=True)
        later = partial(delay_flags, m, clear=stale)
        _, pass_done = cycle(m, plan.chunks_a_pass, running, "chunk")
        address, last_address = cycle(m, 2 ** len(self.address), pass_done & bank, "address")
        # A pass lasts at least three clocks, so these registered flags are valid before it ends.
        last_of_leaf = delay_flags(m, bank & last_address, 1, "last_of_leaf")
        last_of_all = delay_flags(m, last_of_leaf & select[-1], 1, "last_of_all")
        leaf_done, finished = pass_done & last_of_leaf, pass_done & last_of_all
        m.d.sync += [running.eq(self.start | running & ~finished), bank.eq(bank ^ pass_done)]
        with m.If(stale):
            m.d.sync += select.eq(0)
        with m.Elif(self.start | leaf_done):
            m.d.sync += select.eq(select << 1 | self.start)

        # The pipeline's stages, in clocks after the counters above: the chunk has left the RAM; the leaf's seed u is
        # known; the entry bits w are known; and they have reached the line.
        fetched = 3 + plan.storage.clocks
        summed = fetched + entries.seed_clocks + 1
        aligned = summed + entries.entry_clocks + 1
        written = aligned + 1 + plan.line_lead
        piece = plan.piece
        chunk = self._chunk(m, self.start | pass_done, delay_flags(m, bank, 1, "bank"))
        m.submodules.masks = masks = _Masks(entries.masks, plan.lane.family)
        m.d.comb += Cat(masks.restart, masks.step).eq(later(Cat(self.start, leaf_done), fetched - 2, "leaf"))
        history = recent(m, chunk, plan.history_bits, "history")
        u = entries.leaf_seed(m, masks.mask, history, piece)
        w = entries.entry(m, delay(m, address, summed, "address"), recent(m, u, piece + len(address) - 1, "u"))
        both = recent(m, w, 2 * piece, "w")
        ends = [both[piece - plan.ending(which)[1] :][:piece] for which in range(2)]
        chosen = register(m, Mux(delay(m, bank, aligned, "bank"), ends[1], ends[0]), "piece")

        leaf = delay(m, select, written - 1, "select")
        m.d.sync += self.select.eq(Mux(later(~pass_done, written - 1, "early"), 0, leaf))
        m.d.comb += [
            self.line.eq(recent(m, chosen, plan.line_bits, "line")),
            self.address.eq(later(address, written - 1 - plan.address_lead, "entry")),
            self.bank.eq(later(bank, written - 1 - plan.bank_lead, "entry_bank")),
        ]
        with m.If(self.start | later(finished, written + 2, "finished")):
            m.d.sync += self.loading.eq(self.start)
        return m

    def _chunk(self, m: Module, anew: Value, bank: Value) -> Value:
        """Stores the seed, and reads it back a chunk in each clock.

        `anew` begins a pass. `bank` must be valid two clocks later, and the first read follows in the third.
        """
        plan, words = self._plan, self.words
        bits = (plan.storage.depth - 1).bit_length()
        starts = [plan.ending(which)[0] - plan.chunks_a_pass + 1 for which in range(2)]
        ramps = [ramp(m, bits, restart=anew, step=Const(1), start=start) for start in starts]
        read_at = register(m, Mux(bank, *(register(m, count, "place") for count in reversed(ramps))), "read_at")

        column = Signal(plan.chunk // SEED_WORD)
        with m.If(words.valid):
            m.d.sync += column.eq(Mux(words.first, 1, column.rotate_left(1)))
        at = ramp(m, bits, restart=words.valid & words.first, step=words.valid & column[-1])
        valid, data = delay_flags(m, words.valid, 1, "valid"), register(m, words.data, "word")
        return Cat(
            stored(m, plan.storage, f"seed{index}", write=valid & chosen, at=at, data=data, read_at=read_at)
            for index, chosen in enumerate(column)
        )
