from fractions import Fraction
from math import ceil, log2

import pytest
from hypothesis import given
from hypothesis import strategies as st

from qrex import Design, QrexError
from qrex.design import numbers
from qrex.model import exact


def test_the_paper_s_design():
    design = Design.paper()
    assert (design.sizes.block_samples, design.rows, design.columns, design.seed_bits) == (31, 167, 496, 662)
    assert design.sizes.log2_epsilon_block == Fraction("-82.97")
    assert design.sizes.log2_epsilon == pytest.approx(-36.92, abs=0.005)


def test_tight_sizing():
    assert Design.paper(sizing="tight").rows == 180
    assert Design.paper(sizing="tight", block_samples=128).rows == 1226


def test_growing_blocks():
    design = Design.paper(extractor="neq")
    assert (design.sizes.block_samples, design.seed_bits) == (12, 256)
    assert [design.sizes.output_bits(block) for block in range(4)] == [44, 48, 55, 60]


@pytest.mark.slow
@pytest.mark.parametrize("sizing", ["paper", "tight"])
@pytest.mark.parametrize(("bits", "entropy"), [(16, "10.74"), (8, "4"), (8, "4.1"), (1, "0.126"), (12, "1/3")])
def test_the_endless_error_bounds_the_sum(bits, entropy, sizing):
    sizes = Design(sample_bits=bits, min_entropy=entropy, extractor="neq", sizing=sizing, growth=4).sizes
    shapes = [sizes.shape(block) for block in range(1500)]
    total = log2(sum(2 ** -float((Fraction(entropy) * s.columns / bits - s.rows) / 2) for s in shapes))
    assert total - 1e-9 <= sizes.log2_epsilon <= -30
    assert min(map(sizes.output_bits, range(1500))) >= 1
    with pytest.raises(QrexError):
        Design(
            sample_bits=bits,
            min_entropy=entropy,
            extractor="neq",
            sizing=sizing,
            growth=4,
            block_samples=sizes.block_samples - 1,
        )


def test_rounding_is_exact_where_floats_are_not():
    assert ceil(1.1 * 100 / 2) == 56
    assert Design(sample_bits=2, min_entropy=1.1, block_samples=100, samples=1000, epsilon=0.5).rows == 55
    assert Design(sample_bits=8, min_entropy=4).sizes.block_samples == 81


def test_smoothing_adds_twice():
    design = Design.paper(smoothing="2^-36")
    assert design.sizes.log2_epsilon == pytest.approx(log2(2**-36.9242 + 2**-35), abs=1e-3)
    assert Design.paper(smoothing="2^-32", sizing="tight").rows == 178


@given(st.integers(1, 16), st.integers(5, 100), st.integers(20, 64), st.integers(5, 100))
def test_tight_rows_are_the_most_that_epsilon_allows(bits, percent, samples, security):
    design = Design(
        sample_bits=bits,
        min_entropy=Fraction(bits * percent, 100),
        samples=2**samples,
        epsilon=f"2^-{security}",
        sizing="tight",
    )
    assert -security - Fraction(1, 2) < design.sizes.log2_epsilon <= -security


def test_numbers_parse_in_every_spelling():
    assert {numbers.parse(text, "x") for text in ("2^-30", "2**-30", 2**-30, "1/1073741824")} == {Fraction(1, 2**30)}
    assert numbers.parse("1e-9", "x") == numbers.parse(1e-9, "x") == Fraction(1, 10**9)
    assert numbers.parse_rate("2.5GS/s", "x") == numbers.parse_rate("2.5e9", "x") == 2_500_000_000
    assert numbers.parse_duration("10y", "x") == 315_576_000


@given(st.fractions(min_value=0, max_value=10**30, max_denominator=10**40))
def test_numbers_are_written_exactly(number):
    assert numbers.parse(exact.to_text(number), "x") == number


@pytest.mark.parametrize("gadget", ["toeplitz", "modified"])
@pytest.mark.parametrize(
    ("entropy", "sizing"), [(0.01, "tight"), (4, "tight"), (0.3, "paper"), ("0.1234567890123", "paper")]
)
def test_growing_blocks_of_a_weak_source_are_the_shortest_that_never_starve(entropy, sizing, gadget):
    design = Design(sample_bits=8, min_entropy=entropy, extractor="neq", sizing=sizing, gadget=gadget)
    outputs = [design.sizes.output_bits(block) for block in range(1500)]
    assert min(outputs) >= 1 and design.sizes.yield_of(range(7, 1500)) == sum(outputs[7:])
    for shorter in range(1, 40):
        with pytest.raises(QrexError):
            design.replace(block_samples=design.sizes.block_samples - shorter)
