"""The golden model against hand-worked cases and other libraries, and the fast paths against the golden model."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scenarios import GROWING, SMALL_CLAIM

from qrex import Design, Extractor
from qrex.design.seeds import public_bits, public_seed, to_paper_order
from qrex.model import golden
from qrex.model.bits import pack, pack_padded, unpack
from qrex.model.sizing import MAX_COLUMNS, Shape, Sizes
from qrex.software.fourier import FourierProduct


def bits(text):
    return np.array([int(digit) for digit in text], np.uint8)


def test_toeplitz_by_hand():
    # The seed 1011 makes the rows 011 and 101.
    products = [golden.toeplitz(bits(x), bits("1011"), 2).tolist() for x in ("100", "010", "001", "111")]
    assert products == [[0, 1], [1, 0], [1, 1], [0, 0]]
    assert golden.modified_toeplitz(bits("10011"), bits("1011"), 2).tolist() == [1, 0]
    assert golden.expanded(golden.toeplitz)(bits("100"), bits("1011"), 2).tolist() == [0, 1, 1, 0, 1, 1]


def test_algorithm_2_by_hand():
    class Growing(Sizes):
        def shape(self, block):
            return Shape(rows=2, columns=3 + block)

    model = golden.BlockExtractor(Growing(Shape(rows=2, columns=3)), bits("1011"))
    # 100 gives 01: the 0 is output, and the 1 goes in front of the seed.
    assert (model.feed(bits("100")).tolist(), model.seed.tolist()) == ([0], [1, 1, 0, 1, 1])
    # The rows are now 1011 and 1101, so 0010 gives 10.
    assert (model.feed(bits("0010")).tolist(), model.seed.tolist()) == ([1], [0, 1, 1, 0, 1, 1])


def test_the_gadget_is_a_parameter():
    copying = golden.expanded(lambda block, seed, rows: block[:rows])
    assert golden.BlockExtractor(Design(matrix="2x3").sizes, bits("1011"), copying).feed(bits("101011")).tolist() == [
        1,
        0,
        0,
        1,
    ]


@pytest.mark.parametrize(("rows", "columns"), [(1, 7), (5, 13), (167, 496), (30, 31)])
@pytest.mark.parametrize("modified", [False, True])
def test_against_randextract(rows, columns, modified):
    from galois import GF2
    from randextract import ModifiedToeplitzHashing, ToeplitzHashing

    shape = Shape(rows=rows, columns=columns, modified=modified)
    block, seed = public_bits("block", columns), public_bits("seed", shape.seed_bits)
    theirs = (ModifiedToeplitzHashing if modified else ToeplitzHashing)(columns, rows).extract(GF2(block), GF2(seed))
    gadget = golden.modified_toeplitz if modified else golden.toeplitz
    assert gadget(block, to_paper_order(seed, shape, "randextract"), rows).tolist() == theirs.tolist()


def test_against_cryptomite():
    from cryptomite.toeplitz import Toeplitz

    block, seed = public_bits("block", 496), public_bits("seed", 662)
    ours = golden.toeplitz(block, to_paper_order(seed, Shape(rows=167, columns=496), "cryptomite"), 167)
    assert ours.tolist() == Toeplitz(496, 167).extract(block.tolist(), seed.tolist())


@st.composite
def designs(draw):
    gadget = draw(st.sampled_from(["toeplitz", "modified"]))
    columns = draw(st.sampled_from([2, 7, 8, 61, 64, 131, 496]))
    rows = draw(st.integers(1, columns - 1))
    return Design(gadget=gadget, **draw(st.sampled_from([{"matrix": (rows, columns)}] * 3 + [GROWING, SMALL_CLAIM])))


@pytest.mark.slow
@given(designs(), st.lists(st.integers(0, 700), max_size=12), st.integers(0, 7))
def test_chunking_changes_nothing(design, lengths, short):
    seed = public_seed("seed", design.seed_bits)
    raw = public_bits("raw", 8 * sum(lengths) + 8 - short)
    whole = golden.BlockExtractor(design.sizes, unpack(seed)[: design.seed_bits])
    expected = whole.feed(raw)

    piecewise = golden.BlockExtractor(design.sizes, unpack(seed)[: design.seed_bits])
    assert (
        np.concatenate([piecewise.feed(part) for part in np.split(raw, np.cumsum(lengths, dtype=int))]).tolist()
        == expected.tolist()
    )

    fast = Extractor(design, seed)
    parts = np.split(raw, 8 * np.cumsum(lengths, dtype=int))
    assert b"".join(fast.feed(pack_padded(part), len(part)) for part in parts) == pack(expected)
    assert (fast.blocks, fast.dropped_input_bits) == (whole.blocks, len(whole.pending))
    assert (fast.output_bits, fast.dropped_output_bits) == (len(expected) // 8 * 8, len(expected) % 8)


@pytest.mark.parametrize(("matrix", "blocks"), [("167x496", 20_000), ("3x5", 300_000), ("3001x9001", 3)])
def test_fast_paths_over_many_batches(matrix, blocks):
    design = Design(matrix=matrix)
    seed, raw = public_seed("seed", design.seed_bits), public_bits("raw", blocks * design.columns + 7 & ~7)
    output = unpack(Extractor(design, seed).feed(pack(raw)))
    for block in np.unique(np.linspace(0, blocks - 2, 200, dtype=int)):
        x = raw[block * design.columns :][: design.columns]
        expected = golden.toeplitz(x, unpack(seed)[: design.seed_bits], design.rows)
        assert output[block * design.rows :][: design.rows].tolist() == expected.tolist()


@pytest.mark.parametrize("columns", [1_000_001, pytest.param(MAX_COLUMNS, marks=pytest.mark.full)])
def test_the_fft_is_exact_on_the_largest_counts(columns):
    rows = columns // 2
    block, seed = np.ones(columns, np.uint8), np.ones(columns + rows - 1, np.uint8)
    seed[::1009] = 0
    parities = np.concatenate(([0], np.bitwise_xor.accumulate(seed))).astype(np.uint8)
    assert np.array_equal(
        FourierProduct(modified=False)(block, seed, rows), (parities[columns:] ^ parities[:rows])[::-1]
    )


@pytest.mark.parametrize(("gadget", "seed_bits"), [(golden.toeplitz, 15), (golden.modified_toeplitz, 10)])
def test_a_stack_of_blocks_gives_each_one_s_product(gadget, seed_bits):
    dice = np.random.default_rng(0)
    blocks, seed = dice.integers(2, size=(5, 11), dtype=np.uint8), dice.integers(2, size=seed_bits, dtype=np.uint8)
    assert gadget(blocks, seed, 5).tolist() == [gadget(block, seed, 5).tolist() for block in blocks]
