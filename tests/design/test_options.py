"""Each option does to the output what its role says, and the fingerprint follows."""

from itertools import combinations, product

import pytest

from qrex import Design, Extractor, QrexError
from qrex.design.design_file import fingerprint
from qrex.design.options import OPTIONS, Role
from qrex.design.seeds import public_seed

SEED, RAW = public_seed("seed", 8000), public_seed("raw", 8 * 3000)
BASE = {"sample_bits": 8, "min_entropy": 6, "block_samples": 64}
WATCHED = {"noise_power": "1000:7000", "noise_samples": 256}
GROWING = {"extractor": "neq", "max_block_samples": 100}
#: For each option another value, and the options that this needs. A new option must be listed.
OTHER_VALUES = {
    "sample_bits": (12, {}),
    "min_entropy": (7, {}),
    "samples": ("2^30", {"sizing": "tight"}),
    "epsilon": ("2^-20", {"sizing": "tight"}),
    "smoothing": ("3e-10", {"sizing": "tight"}),
    "sample_rate": ("1G", {}),
    "channels": (2, {"decimate": 2}),
    "lifetime": ("1s", {"sample_rate": "1G"}),
    "keep": (50, {}),
    "decimate": (2, {}),
    "noise_power": ("900:7000", WATCHED),
    "noise_samples": (512, WATCHED),
    "rail_limit": ("-127:126:200", WATCHED),
    "adc_bits": (7, {}),
    "assumed_source": ("paper", {}),
    "extractor": ("neq", {}),
    "gadget": ("modified", {}),
    "sizing": ("tight", {}),
    "block_samples": (65, {}),
    "growth": (2, GROWING),
    "max_block_samples": (70, GROWING),
    "seed_deficit": (3, {"sizing": "tight"}),
    "matrix": ("100x512", {"block_samples": None}),
    "lanes": (2, {}),
    "engine": ("array", {}),
    "splits": (1, {}),
    "in_width": (16, {}),
    "slot_bits": (16, {}),
    "slot_align": ("left", {"slot_bits": 16}),
    "out_width": (8, {}),
    "fixed_seed": (SEED[::-1], {"engine": "fixed", "fixed_seed": SEED}),
    "dma": (True, {}),
    "packet_words": (4, {}),
    "health": (True, {}),
    "false_alarm": ("2^-40", {"health": True}),
    "hold_output": (True, {"health": True, **WATCHED}),
    "overflow": ("drop", {}),
    "input_clock_mhz": (100, {}),
    "control": (True, {}),
    "known_answer": (True, {}),
    "tap": (64, {}),
    "memory_writer": (True, {}),
    "blank_output": (True, {}),
    "device": ("ecp5-25", {}),
    "clock_mhz": (100, {}),
    "family": ("ecp5", {"family": "xc7", "capacity": "9,9,9,9"}),
    "capacity": ("8,8,8,8", {"family": "xc7", "capacity": "9,9,9,9"}),
    "ceiling": ("amd", {}),
    "name": ("mine", {}),
}


def output(design):
    extractor = Extractor(design, design.fixed_seed or SEED, guard=False)
    return extractor.feed(RAW) + extractor.finish()


@pytest.mark.filterwarnings("ignore::qrex.QrexWarning")
@pytest.mark.parametrize("name", OPTIONS)
def test_the_fingerprint_changes_exactly_when_the_bits_do(name):
    value, needs = OTHER_VALUES[name]
    before, after = Design(**BASE | needs), Design(**BASE | needs | {name: value})
    differs = output(before) != output(after)
    assert (fingerprint(before) != fingerprint(after)) == differs
    assert not differs or OPTIONS[name].metadata["role"] & (Role.SIZES | Role.BITS)


def test_layouts_that_keep_other_samples_have_other_fingerprints():
    designs = [
        Design(matrix="24x96", sample_bits=bits, channels=channels, decimate=factor)
        for bits, channels, factor in product((4, 8, 12), (1, 2), (None, 1, 2, 3))
    ]
    marks = [(fingerprint(design), output(design)) for design in designs]
    assert all((one[0] == other[0]) == (one[1] == other[1]) for one, other in combinations(marks, 2))


@pytest.mark.parametrize(
    ("text", "same"),
    [("10years", "10y"), ("10 Years", "10y"), ("1 yr", "12 months"), ("2 weeks", "14d"), ("90 seconds", "1.5min")],
)
def test_a_lifetime_may_be_spelt_out(text, same):
    assert Design(**BASE, sample_rate="1G", lifetime=text) == Design(**BASE, sample_rate="1G", lifetime=same)


@pytest.mark.parametrize("text", ["10", "10m", "10 lightyears"])
def test_a_lifetime_needs_a_plain_unit(text):
    with pytest.raises(QrexError, match="needs a unit"):
        Design(**BASE, sample_rate="1G", lifetime=text)
