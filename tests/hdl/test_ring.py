"""The ring datapath, and the choice among datapaths."""

from dataclasses import replace

import numpy as np
import pytest
from campaign import EQUAL, HEALTH, Campaign
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scenarios import Script, design_of, ordeal

from qrex import Design, QrexError
from qrex.devices.catalog import DEVICES
from qrex.devices.xc7 import XC7
from qrex.plan.datapaths.catalog import architecture_of

GADGETS = ["toeplitz", "modified"]
#: The benchmark's rings. Wide ones with the plain gadget are run by `test_the_examples_build` too.
INSTRUMENTS = [
    ("1404x2730", 14, 32, "toeplitz"),
    ("1404x2730", 14, 32, "modified"),
    ("1438x7280", 80, 32, "toeplitz"),
    ("1024x2048", 128, 64, "toeplitz"),
    ("1527x2600", 130, 128, "modified"),
    ("1626x3072", 384, 256, "modified"),
    ("4096x8192", 128, 64, "modified"),
]


def ring(**options):
    return design_of(engine="ring", **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"matrix": "9x40", "in_width": 4},
        {"matrix": "21x67", "in_width": 7, "out_width": 5, "splits": "3,", "gadget": "modified"},
        {"matrix": "20x64", "in_width": 8, "out_width": 4, "splits": 1, "device": "ecp5-85"},
        {"matrix": "20x64", "in_width": 8, "out_width": 4, "input_clock_mhz": 40},
    ],
)
def test_stalls_reseeding_and_reset(options, backend):
    assert ordeal(ring(**options), beats=4).run(backend).blocks >= 24


@pytest.mark.slow
def test_a_wide_ring_copies_all_that_the_loader_gives_it(need, monkeypatch):
    """With a small fan-out, a small ring is as wide as it needs to be."""
    need("icarus")
    family = replace(XC7, fanout=2, table_fanout=2)
    monkeypatch.setattr(Design, "target", property(lambda _: replace(DEVICES["xc7k480t"], family=family)))
    design = ring(matrix="22x70", in_width=14, out_width=4, splits=1)
    plan = architecture_of(design).ring
    assert (plan.address_lead, plan.bank_lead, plan.window_lead, plan.registered_tables) == (1, 1, 1, True)
    assert ordeal(design, beats=4).run("icarus").blocks >= 24


@pytest.mark.slow
def test_a_part_that_is_short_of_flip_flops_leaves_the_tables_unregistered(need):
    need("icarus")
    options = {"matrix": "20x64", "in_width": 8, "out_width": 4, "splits": 1}
    roomy = architecture_of(ring(**options))
    capacity = f"99999,99999,{round(1.9 * roomy.area.ffs)},99"
    design = ring(**options, device="xc7z010clg225-1", family="xc7", capacity=capacity)
    assert (roomy.ring.registered_tables, architecture_of(design).ring.registered_tables) == (True, False)
    assert ordeal(design, beats=4).run("icarus").blocks >= 24


@pytest.mark.full
@settings(max_examples=30)
@given(
    rows=st.integers(1, 90),
    more=st.integers(1, 200),
    in_width=st.integers(1, 40),
    out_width=st.integers(1, 50),
    splits=st.sampled_from([None, 0, 1, 2, "3,", "3,2"]),
    gadget=st.sampled_from(GADGETS),
    device=st.sampled_from(["xc7k480t", "xczu28dr", "ecp5-85", "generic"]),
    input_clock_mhz=st.sampled_from([None, None, 55, 170]),
    overflow=st.sampled_from(["stall", "drop"]),
)
def test_any_shape(need, rows, more, **options):
    need("icarus")
    design = ring(matrix=(rows, rows + more), **options)
    try:
        script = Script(design)
    except QrexError:
        assume(False)
    script.new_seed().idle(script.architecture.ring.loader.clocks + 60).beats(5).stall(data=30, output=30).beats(5)
    assert len(script.beats(options["out_width"] // rows).run("icarus").output) > 0


@pytest.mark.slow
@pytest.mark.parametrize("gadget", GADGETS)
def test_each_seed_bit_meets_each_input_bit_where_it_should(gadget, need):
    need("icarus")
    design = ring(matrix="10x26", in_width=4, splits=1, gadget=gadget)
    script, one_hot = Script(design), np.eye(26, dtype=np.uint8).ravel()
    for seed in np.eye(32 * script.words_a_seed, dtype=np.uint8)[: design.seed_bits]:
        script.seed(seed).data(one_hot).idle(2)
    found = script.run("icarus").output.reshape(design.seed_bits, 26, 10)
    bit, column, row = np.indices(found.shape)
    multiplied = design.sizes.first.toeplitz_columns
    assert np.array_equal(found, np.where(column < multiplied, bit == column - row + 9, column - multiplied == row))


@pytest.mark.slow
@pytest.mark.parametrize("out_width", [32, 5])
@pytest.mark.parametrize("in_width", [8, 7])
def test_it_takes_a_word_in_every_clock(in_width, out_width, need):
    need("icarus")
    design = ring(matrix="32x96", in_width=in_width, out_width=out_width, overflow="drop")
    script = Script(design).new_seed().idle(architecture_of(design).ring.loader.clocks + 60)
    assert script.beats(80).run("icarus").status["dropped_blocks"] == 0


@pytest.mark.slow
@pytest.mark.parametrize("device", ["xc7k480t", "ecp5-85"])
def test_a_store_with_no_clock_to_spare_drops_nothing_after_start_up(device, need):
    """Its output bus is full in every clock, so it never works off what the start-up test held back."""
    need("icarus")
    source = {"sample_bits": 16, "min_entropy": 12, "matrix": "160x256", "device": device}
    script = Script(ring(**source, in_width=16, out_width=10, overflow="drop", **HEALTH))
    store = script.architecture.fifo
    assert store.pieces == script.architecture.beat_spacing and store.storage.column_bits < store.storage.width
    result = script.new_seed().idle(script.architecture.ring.loader.clocks + 60).beats(140).run("icarus")
    assert (result.status["dropped_blocks"], result.blocks) == (0, 140)


@pytest.mark.slow
@pytest.mark.parametrize("mhz", [33, 100, 199])
def test_a_datapath_that_is_sized_for_a_slow_source_drops_none_of_it(mhz, need):
    need("icarus")
    design = ring(matrix="64x192", in_width=16, out_width=16, overflow="drop", input_clock_mhz=mhz)
    script = Script(design).new_seed().idle(architecture_of(design).ring.loader.clocks + 200)
    assert script.beats(60).run("icarus").status["dropped_blocks"] == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"in_width": 4, "out_width": 2},
        {"in_width": 8, "out_width": 2, "input_clock_mhz": 70, "gadget": "modified"},
        {"in_width": 8, "out_width": 2, "input_clock_mhz": 70, "overflow": "drop"},
    ],
)
def test_disturbances(options, need):
    need("icarus")
    campaign = Campaign(ring(**EQUAL | options, **HEALTH, control=True))
    for _ in range(8):
        campaign.random_episode()
    result = campaign.judged("icarus")
    assert (result.problems, result.blocks > 20) == ([], True)


@pytest.mark.full
@pytest.mark.parametrize(("matrix", "in_width", "out_width", "gadget"), INSTRUMENTS)
def test_an_instrument_s_core_at_full_size(matrix, in_width, out_width, gadget, need):
    need("verilator")
    design = Design(matrix=matrix, in_width=in_width, out_width=out_width, gadget=gadget)
    script = Script(design).new_seed().beats(8).stall(seed=20, data=20, output=40)
    script.beats(24, wait=False).idle(300).new_seed().beats(8)
    assert script.architecture.datapath == "ring"
    assert script.run("verilator").blocks >= 39
