"""Block sizes and error bounds of the paper's two algorithms, in exact arithmetic.

Symbols: b is `sample_bits`, h = δ·b is `min_entropy`, N is `samples`, n is a block's samples, c = b·n its
`columns`, m its `rows` and d its `seed_bits`.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from itertools import count
from math import ceil, floor, isqrt

import numpy as np

from qrex.errors import QrexError
from qrex.model.exact import ceil_div, exp2, log2, to_text

MAX_COLUMNS = 2**26
_MOST_CHECKED_BLOCKS, _MOST_COUNTED_BLOCKS = 100_000, 1 << 24


@dataclass(frozen=True, kw_only=True)
class Shape:
    """One block's matrix: T, or [T | I] for the modified gadget."""

    rows: int
    columns: int
    modified: bool = False

    @property
    def toeplitz_columns(self) -> int:
        return self.columns - self.rows if self.modified else self.columns

    @property
    def seed_bits(self) -> int:
        return self.toeplitz_columns + self.rows - 1

    def check(self) -> None:
        if self.rows < 1:
            raise QrexError(
                f"a block of {self.columns} bits leaves no output bits; use longer blocks or a larger epsilon"
            )
        if self.rows > self.columns:
            raise QrexError(
                f"{self.rows} rows exceed {self.columns} columns: an extractor cannot output more than it takes"
            )
        if self.toeplitz_columns < 1:
            raise QrexError(f"the modified gadget needs more columns than rows, not {self}")
        if self.columns > MAX_COLUMNS:
            raise QrexError(
                f"a block of {self.columns:,} bits exceeds the limit of {MAX_COLUMNS:,}; use a smaller block"
            )

    def __str__(self) -> str:
        return f"{self.rows}x{self.columns}"


@dataclass(frozen=True, kw_only=True)
class Claim:
    """The source as declared, and the error ε promised for a seed's whole life."""

    sample_bits: int
    min_entropy: Fraction
    samples: int
    epsilon: Fraction
    smoothing: Fraction
    tight: bool
    modified: bool
    #: Bits by which the seed's min-entropy falls short of its length. Each doubles the blocks' error.
    seed_deficit: Fraction = Fraction(0)

    def log2_block_error(self, shape: Shape) -> Fraction:
        return self.seed_deficit - (self.min_entropy * shape.columns / self.sample_bits - shape.rows) / 2

    def shape(self, block_samples: int, log2_error: Fraction) -> Shape:
        """The paper keeps half of a block's entropy; tight sizing keeps all that `log2_error` allows."""
        h = self.min_entropy
        if self.tight:
            rows = floor(h * block_samples + 2 * (log2_error - self.seed_deficit))
        else:
            # In integers, since Algorithm 2 asks for every block.
            rows = ceil_div(h.numerator * block_samples, 2 * h.denominator)
        return Shape(rows=rows, columns=self.sample_bits * block_samples, modified=self.modified)

    @property
    def allowance(self) -> Fraction:
        """What the blocks' errors may add up to. The paper's sizing adds smoothing on top of ε."""
        if not self.tight:
            return self.epsilon
        if 2 * self.smoothing >= self.epsilon:
            raise QrexError(
                f"twice the smoothing {to_text(self.smoothing)} uses up epsilon {to_text(self.epsilon)}, "
                "so tight sizing has no output bits; lower the smoothing"
            )
        return self.epsilon - 2 * self.smoothing

    def with_smoothing(self, log2_error: Fraction) -> Fraction:
        if not self.smoothing:
            return log2_error
        return log2(exp2(max(log2_error, Fraction(-20_000))) + 2 * self.smoothing)

    def refusal(self, block_samples: int, log2_error: Fraction) -> QrexError:
        return QrexError(
            f"blocks of {block_samples} samples give an error of 2^{float(log2_error):.1f}, above epsilon "
            f"{to_text(self.epsilon)}; use longer blocks, or --matrix for a size without a security claim"
        )


@dataclass(frozen=True)
class Sizes:
    """Equal blocks with no security claim. `first` is the first block's shape."""

    first: Shape
    block_samples: int | None = None
    #: The most blocks that one seed may hash.
    budget: int | None = None
    log2_epsilon_block: Fraction | None = None
    log2_epsilon: Fraction | None = None

    def shape(self, block: int) -> Shape:
        """The shape of a block, counted from 0."""
        return self.first

    def input_bits(self, blocks: int) -> int:
        """The bits in the first `blocks` blocks together."""
        return (self.first.columns + self.shape(blocks - 1).columns) * blocks // 2 if blocks else 0

    def fed_back(self, block: int) -> int:
        """The bits of a block's product that join the seed and are never output."""
        return self.shape(block + 1).seed_bits - self.shape(block).seed_bits

    def output_bits(self, block: int) -> int:
        return self.shape(block).rows - self.fed_back(block)

    def yield_of(self, blocks: range) -> int:
        """Their output bits together."""
        return len(blocks) * self.first.rows

    def blocks_within(self, input_bits: int) -> int:
        """The whole blocks in so much input, whatever the budget."""
        return input_bits // self.first.columns

    def blocks_that_yield(self, bits: int) -> int:
        """The fewest that do, whatever the budget."""
        return ceil_div(bits, self.first.rows)


def equal_blocks(claim: Claim, block_samples: int | None) -> Sizes:
    """Algorithm 1."""
    paper = ceil(4 / claim.min_entropy * (log2(claim.samples / claim.epsilon) + claim.seed_deficit))
    allowed = log2(claim.allowance)
    # Rounding m up can carry a block of one sample past ε; the next size mends that.
    for n in count(block_samples or paper):
        blocks = claim.samples // n
        if blocks < 1:
            raise QrexError(f"{claim.samples} samples are fewer than one block of {n}; declare more --samples")
        shape = claim.shape(n, allowed - log2(blocks))
        shape.check()
        block_error = claim.log2_block_error(shape)
        run_error = block_error + log2(blocks)
        if run_error <= allowed:
            break
        if block_samples:
            raise claim.refusal(n, run_error)
    return Sizes(shape, n, blocks, block_error, claim.with_smoothing(run_error))


@dataclass(frozen=True, kw_only=True)
class GrowingSizes(Sizes):
    claim: Claim
    growth: int

    def shape(self, block: int) -> Shape:
        assert self.block_samples is not None
        return _growing_shape(self.claim, self.block_samples, self.growth, block)

    @property
    def leanest_block(self) -> int:
        """The block from which output rises. Under tight sizing it falls at first, with each block's share of ε."""
        return ceil(6 / (self.claim.min_entropy * self.growth)) - 1 if self.claim.tight else 0

    def _rows(self, blocks: range) -> np.ndarray:
        """The rows of many blocks at once. They are worked out in floats, and exactly wherever rounding could tell."""
        assert self.block_samples is not None
        claim, numbers = self.claim, np.arange(blocks.start, blocks.stop)
        samples, h = self.block_samples + numbers * self.growth, claim.min_entropy
        if not claim.tight:
            exact = samples.astype(np.int64 if max(h.numerator, h.denominator) < 2**28 else object)
            return (-(-h.numerator * exact // (2 * h.denominator))).astype(np.int64)
        shares = float(log2(claim.allowance)) - np.log2((numbers + 1.0) * (numbers + 2.0))
        rows = np.floor(unrounded := float(h) * samples + 2 * shares).astype(np.int64)
        for at in np.flatnonzero(np.abs(unrounded - np.rint(unrounded)) < 1e-6):
            rows[at] = self.shape(blocks[at]).rows
        return rows

    def bits_of(self, blocks: range) -> tuple[np.ndarray, np.ndarray]:
        """`output_bits` and `fed_back` of each of these blocks."""
        rows = self._rows(range(blocks.start, blocks.stop + 1))
        fed_back = self.claim.sample_bits * self.growth + np.diff(rows) * (not self.claim.modified)
        return rows[:-1] - fed_back, fed_back

    def yield_of(self, blocks: range) -> int:
        return sum(int(self.bits_of(batch)[0].sum()) for batch in _batches(blocks))

    def blocks_within(self, input_bits: int) -> int:
        """The largest n with n·first + n(n − 1)/2·step ≤ input_bits."""
        step = self.claim.sample_bits * self.growth
        slope = 2 * self.first.columns - step
        return (isqrt(slope**2 + 8 * step * input_bits) - slope) // (2 * step)

    def blocks_that_yield(self, bits: int) -> int:
        """The fewest that do. It counts no further than one block beyond the budget, or than any run could go."""
        for batch in _batches(range(self.budget or _MOST_COUNTED_BLOCKS)):
            totals = self.bits_of(batch)[0].cumsum()
            if int(totals[-1]) >= bits:
                return batch[totals.searchsorted(bits)] + 1
            bits -= int(totals[-1])
        return batch.stop + 1


def _batches(blocks: range) -> Iterator[range]:
    """The blocks in parts that double in length up to a limit, so that an early answer comes soon."""
    length = 16
    while blocks:
        yield blocks[:length]
        blocks, length = blocks[length:], min(2 * length, 1 << 16)


def _growing_shape(claim: Claim, first: int, growth: int, block: int) -> Shape:
    # Tight sizing gives block ℓ the share 1/(ℓ(ℓ+1)) of the error; those shares add up to 1.
    share = log2(claim.allowance / ((block + 1) * (block + 2))) if claim.tight else Fraction(0)
    return claim.shape(first + block * growth, share)


def _log2_endless_error(claim: Claim, first: int, growth: int) -> Fraction:
    """An upper bound on the sum of all blocks' errors."""
    if claim.tight:
        return log2(claim.allowance)
    half = claim.min_entropy / 2
    fall = half * growth / 2
    period = (half * growth).denominator
    if period == 1:
        series = -log2(1 - exp2(max(-fall, Fraction(-400))))
        return claim.log2_block_error(_growing_shape(claim, first, growth, 0)) + series
    # Block ℓ's error is 2^(−(h·n/2 − r)/2), where r is what ⌈h·n/2⌉ adds. r is exact and repeats after
    # `period` blocks; the sum of the powers is a float, so it is raised by more than it can be wrong.
    terms = min(period, ceil(64 / fall))
    blocks = np.arange(terms, dtype=np.int64 if half.denominator < 2**24 else object)
    rounding = -(first + blocks * growth) % half.denominator * (half.numerator % half.denominator)
    added = (rounding % half.denominator / half.denominator).astype(float)
    total = np.exp2(added / 2 - float(fall) * np.arange(terms)).sum() / (1 - 2 ** -float(fall * terms))
    return -half * first / 2 + log2(Fraction(float(total) * (1 + 1e-9)))


def _starved_block(sizes: GrowingSizes, start: int = 0) -> int | None:
    """The first block from `start` on that outputs nothing or would shorten the seed."""
    # Output is 2·m_ℓ − m_(ℓ+1) − b·Δ: past a margin for rounding, it can only stay positive.
    rising = sizes.leanest_block
    for blocks in _batches(range(start, _MOST_CHECKED_BLOCKS)):
        output, fed_back = sizes.bits_of(blocks)
        starved = (output < 1) | (fed_back < 0)
        for at in np.flatnonzero(starved | (output > 3) & (np.arange(blocks.start, blocks.stop) >= rising))[:1]:
            return blocks[at] if starved[at] else None
    return _MOST_CHECKED_BLOCKS - 1


@lru_cache(maxsize=16)
def growing_blocks(claim: Claim, first: int | None, growth: int, last: int | None) -> GrowingSizes:
    """Algorithm 2, from blocks of `first` samples up to those of `last`, or without end."""
    h, allowed = claim.min_entropy, log2(claim.allowance)
    # No smaller n_1 can do: the first block must cover its feedback, and the errors' sum must meet ε.
    if claim.tight:
        least = (claim.sample_bits * growth + 2 - 2 * allowed) / h
    else:
        series = -log2(1 - exp2(max(-h * growth / 4, Fraction(-400))))
        least = max(2 * (claim.sample_bits * growth - 1) / h, 4 * (series - allowed) / h)
    starved: int | None = 0
    n = (first or max(1, floor(least))) - 1
    while n := n + 1:
        shape = _growing_shape(claim, n, growth, 0)
        if first or shape.columns > MAX_COLUMNS:
            shape.check()
        error = _log2_endless_error(claim, n, growth)
        if error > allowed:
            if first:
                raise claim.refusal(n, error)
            continue
        budget = None if last is None else (last - n) // growth + 1
        sizes = GrowingSizes(
            shape, n, budget, claim.log2_block_error(shape), claim.with_smoothing(error), claim=claim, growth=growth
        )
        # A slightly longer first block is likeliest to starve where the last one did, or a little later.
        starved = _starved_block(sizes, starved) if starved else None
        if starved is None and (starved := _starved_block(sizes)) is None:
            break
        if first or sizes.fed_back(starved) < 0:
            raise QrexError(
                f"block {starved + 1} of Algorithm 2 has no output bits once its feedback is taken; "
                "change --block-samples or --growth"
            )
        # Each sample adds no more than h bits to a block's output, apart from three bits of rounding.
        n += floor(max(0, -3 - sizes.output_bits(sizes.leanest_block)) / h)
    shape.check()
    if last is not None and last < n:
        raise QrexError(f"max-block-samples {last} is below the first block's {n} samples; give {n} or more")
    return sizes
