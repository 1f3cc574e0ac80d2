"""The plan of the loader that fills a ring's tables.

For a leaf with seed u, the entries at address a are w[k] = Σ a[t]·u[k+t], and each table takes a window of w. A ring is
thousands of cells long, so w is too wide to work out at once. It is made a piece at a time:

    seed RAM ─ chunk ─► u ─► w ─ piece ─► line (a long shift register) ─► all tables of one leaf

One *pass* reads the seed a chunk in each clock, shifts w into the line, and ends with one write. There is a pass for
each leaf, address and bank.
"""

from dataclasses import dataclass
from functools import cached_property
from math import lcm

from qrex.design.seeds import SEED_WORD
from qrex.devices.area import Area
from qrex.model.exact import ceil_div
from qrex.plan.lanes import LanePlan
from qrex.plan.parts import StoragePlan, xor_area
from qrex.plan.splits import leaf_count

# The chunk is doubled until loading takes at most `_WANTED_CLOCKS`, or until the loader would be more than a few per
# cent of the ring.
_WANTED_CLOCKS = 50_000
_TABLE_BITS_FOR_EACH_CHUNK_BIT = 2000


@dataclass(frozen=True, kw_only=True)
class LoaderPlan:
    """The plan of a ring's loader. `lane` describes the splits and leaves of the whole ring."""

    lane: LanePlan
    seed_bits: int
    #: Columns of the first part that lie before the block. They are zero, so any seed bits will do for them.
    lead: int
    #: The seed bits that one bank of the tables depends on.
    reach: int
    #: The clocks by which the address, the bank and the line must come early, for copies of them near their loads.
    address_lead: int
    bank_lead: int
    line_lead: int

    @property
    def line_bits(self) -> int:
        return self.reach // self.lane.stride - self.lane.group

    @property
    def passes(self) -> int:
        return 2 * leaf_count(self.lane.splits) * 2**self.lane.group

    @cached_property
    def chunk(self) -> int:
        """The seed bits that are read in one clock."""
        lane, chunk = self.lane, lcm(self.lane.stride, SEED_WORD)
        table_bits = self.passes * lane.leaf_rows * lane.leaf_terms
        # A ring with pairs is smaller, so its loader is allowed half as much logic.
        most = min(self.reach // 4, table_bits // (_TABLE_BITS_FOR_EACH_CHUNK_BIT * (1 + lane.family.pairs)))
        while self.passes * self.reach > _WANTED_CLOCKS * chunk and 2 * chunk <= most:
            chunk *= 2
        return chunk

    @property
    def piece(self) -> int:
        """The bits of u, and of w, that are made in one clock."""
        return self.chunk // self.lane.stride

    @property
    def storage(self) -> StoragePlan:
        """The seed's RAM. There is one of these for each 32-bit word of a chunk."""
        return StoragePlan(
            SEED_WORD, 1 << max(1, (ceil_div(self.seed_bits, self.chunk) - 1).bit_length()), self.lane.family
        )

    @property
    def _ahead(self) -> int:
        """How far the leaf's seed u runs ahead of the chunks: after chunk i it is known up to (i + 1)·piece + this.

        Each bit of u needs seed bits up to 2·stride − 2 further on, and the `lead` columns need none.
        """
        return (self.lead + 1) // self.lane.stride - 1

    @property
    def history_bits(self) -> int:
        """The length of the register that holds the newest seed bits: all that the next piece of u depends on."""
        return self.chunk + self.lead - self.lane.stride * self._ahead

    @property
    def chunks_a_pass(self) -> int:
        settling = ceil_div(self.history_bits, self.chunk) + ceil_div(self.lane.group - 1, self.piece)
        return ceil_div(self.line_bits, self.piece) + settling

    def ending(self, bank: int) -> tuple[int, int]:
        """The last chunk of a pass for `bank`, and the number of bits of w that it gives beyond the line's end."""
        wanted = bank * self.lane.leaf_rows + self.line_bits + self.lane.group - 1 - self._ahead
        return ceil_div(wanted, self.piece) - 1, -wanted % self.piece

    @property
    def clocks(self) -> int:
        """The most clocks that loading takes, with the latency of the pipeline."""
        return self.passes * self.chunks_a_pass + 36

    @property
    def area(self) -> Area:
        lane, leaves = self.lane, leaf_count(self.lane.splits)
        pairs = lane.family.lut_inputs // 2
        area = (self.storage.area + Area(luts=1)) * (self.chunk // SEED_WORD)
        for terms in (ceil_div(2 * lane.stride - 1, pairs), ceil_div(lane.group, pairs)):
            area += (Area(luts=terms, ffs=terms) + xor_area(terms, 1, lane.family)) * self.piece
        control = Area(luts=70 + self.piece + lane.stride * leaves / 16, ffs=150 + 12 * leaves)
        return area + control + Area(ffs=2 * self.chunk + (1 + 1.5 * self.line_lead) * self.line_bits)
