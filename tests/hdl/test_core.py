"""The core against the model and the contract, in the Amaranth simulator and as exported Verilog."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenarios import GROWING, SMALL_CLAIM, Script, design_of, ordeal

from qrex.toolchain.export import export

DESIGNS = {
    "literal array": {"matrix": "7x19", "lanes": 2, "engine": "array", "splits": 0},
    "split array": {"matrix": "13x37", "lanes": 2, "engine": "array", "splits": "3,2"},
    "lutram": {"matrix": "13x47", "lanes": 2, "engine": "lutram", "splits": 1},
    "lutram, unsplit": {"matrix": "5x11", "lanes": 7, "engine": "lutram", "splits": 0},
    "lutram, modified": {"matrix": "13x37", "lanes": 1, "engine": "lutram", "splits": 3, "gadget": "modified"},
    "lutram on ECP5": {"matrix": "13x37", "lanes": 1, "engine": "lutram", "splits": 1, "device": "ecp5-25"},
    "bram, modified": {"matrix": "9x37", "lanes": 1, "engine": "bram", "splits": 0, "gadget": "modified"},
    "mixed": {"matrix": "9x21", "engine": "lutram:1,bram:1,array:1", "splits": 0},
    "fixed": {"matrix": "31x67", "lanes": 2, "engine": "fixed"},
    "fixed, modified": {"matrix": "17x53", "lanes": 1, "engine": "fixed", "splits": 1, "gadget": "modified"},
    "folded": {"matrix": "20x64", "in_width": 16, "engine": "array"},
    "folded, modified": {"matrix": "20x61", "in_width": 8, "gadget": "modified", "engine": "array"},
    "folded, tall": {"matrix": "67x72", "in_width": 6, "splits": 0, "device": "ecp5-25", "engine": "array"},
    "12 to 32": {"matrix": "23x100", "in_width": 12, "out_width": 32},
    "14 to 64": {"matrix": "19x56", "in_width": 14, "out_width": 64, "packet_words": 3},
    "250 to 8": {"matrix": "21x100", "in_width": 250, "out_width": 8, "engine": "array"},
    "100 rows on 32": {"matrix": "100x128", "in_width": 32, "out_width": 32, "splits": 1},
    "narrow into lanes": {"matrix": "6x16", "lanes": 3, "in_width": 7, "out_width": 6},
    "odd blocks into lanes": {"matrix": "7x19", "lanes": 2, "in_width": 8},
    "one bit": {"matrix": "3x7", "in_width": 1, "out_width": 1, "packet_words": 1},
    "registers": {"matrix": "20x64", "in_width": 16, "control": True},
    "slow source": {"matrix": "20x64", "in_width": 16, "input_clock_mhz": 77},
    "fast source": {"matrix": "9x21", "lanes": 2, "input_clock_mhz": 530},
    "fixed, two clocks": {"matrix": "9x21", "in_width": 5, "engine": "fixed", "input_clock_mhz": 120},
    "neq": {**GROWING, "max_block_samples": 200, "out_width": 8},
    "neq, regeared": {**GROWING, "max_block_samples": 90, "in_width": 6, "growth": 2, "gadget": "modified"},
    "neq, tight": {**GROWING, "max_block_samples": 90, "sizing": "tight", "out_width": 50},
}


@pytest.mark.slow
@pytest.mark.parametrize("name", DESIGNS)
def test_stalls_reset_and_reseeding(name, backend):
    assert ordeal(design_of(**DESIGNS[name])).run(backend).blocks >= 24


@st.composite
def parallel_designs(draw):
    columns = draw(st.sampled_from([1, 2, 3, 5, 7, 11, 13, 16, 23, 31, 33]))
    rows = draw(st.sampled_from([1, columns]) | st.integers(1, columns))
    return design_of(
        matrix=(rows, columns),
        lanes=draw(st.integers(1, 3)),
        engine=draw(st.sampled_from(["array", "lutram", "fixed"])),
        splits=draw(st.lists(st.sampled_from([2, 3]), max_size=2) | st.just(3)),
        gadget=draw(st.sampled_from(["toeplitz", "modified"])) if rows < columns else "toeplitz",
        device=draw(st.sampled_from(["xc7k480t", "ecp5-85"])),
    )


@pytest.mark.slow
@settings(max_examples=60)
@given(parallel_designs())
def test_any_shape_lanes_and_splits(design):
    assert Script(design).stall(data=20, output=20).new_seed().beats(12).run().blocks == 12 * design.lanes


@pytest.mark.slow
@settings(max_examples=60)
@given(st.data())
def test_any_widths(data):
    columns = data.draw(st.integers(2, 70))
    design = design_of(
        matrix=(data.draw(st.integers(1, columns - 1)), columns),
        in_width=data.draw(st.integers(1, 90)),
        out_width=data.draw(st.integers(1, 70)),
        gadget=data.draw(st.sampled_from(["toeplitz", "modified"])),
        engine="array",
    )
    beats = 6 + design.out_width // design.rows
    assert len(Script(design).stall(data=20, output=30).new_seed().beats(beats).run().output) > 0


@pytest.mark.parametrize(
    "name", ["split array", "lutram", "fixed", "folded", "folded, modified", "12 to 32", "100 rows on 32"]
)
def test_a_word_every_clock(name):
    cycles = Script(design_of(**DESIGNS[name])).new_seed().beats(70).run().input_cycles
    assert cycles[-1] - cycles[0] + 1 == len(cycles) >= 70


@pytest.mark.slow
@pytest.mark.parametrize("name", ["split array", "mixed", "fixed", "folded", "folded, modified", "narrow into lanes"])
def test_the_manifest_states_the_latency(name):
    design = design_of(**DESIGNS[name])
    result = Script(design).new_seed().beats(1).run()
    assert result.output_cycles[0] - result.input_cycles[-1] == export(design).manifest["latency"]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["lutram", "folded"])
def test_no_data_is_taken_before_a_whole_seed(name, backend):
    script = Script(design_of(**DESIGNS[name])).beats(3, wait=False).idle(50).new_seed(words=1).idle(300)
    assert script.run(backend).input_cycles == []
    assert script.new_seed(words=script.words_a_seed - 1).run(backend).blocks == 3 * script.architecture.lanes


@pytest.mark.slow
def test_reset_forgets_the_seed_and_half_a_seed(backend):
    script = Script(design_of(**DESIGNS["lutram"])).new_seed().beats(4).drain().reset().beats(2, wait=False).idle(200)
    result = script.run(backend)
    assert (result.blocks, result.status["seeded"]) == (8, 0)
    assert script.new_seed(words=1).reset().new_seed().idle(20).reset().new_seed().run(backend).blocks == 12


def test_a_partial_block_takes_the_new_seed_whole(backend):
    script = Script(design_of(**DESIGNS["folded"])).new_seed().words(6).new_seed().new_seed().words(6)
    assert script.run(backend).blocks == 3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "blocks"),
    [({"lanes": 1}, 24), ({"lanes": 5}, 20), ({"lanes": 24}, 24), ({"in_width": 8}, 24), ({"in_width": 7}, 24)],
)
def test_the_budget_ends_at_its_last_block(options, blocks, backend):
    script = Script(design_of(**SMALL_CLAIM, **options, engine="array")).new_seed().beats(60)
    result = script.run(backend)
    assert (result.blocks, result.status["exhausted"]) == (blocks, 1)
    assert script.new_seed().run(backend).blocks == 2 * blocks


@pytest.mark.slow
@pytest.mark.parametrize("budget", [1, 2, 7, 8, 9, 16, 17])
def test_budgets_around_the_counter_s_carry(budget):
    script = Script(design_of(**{**SMALL_CLAIM, "samples": 8 * budget}, lanes=1, engine="array")).new_seed()
    assert script.beats(budget - 1).run().status["exhausted"] == 0
    assert script.beats(3).run().blocks == budget


def test_a_fixed_seed_s_budget_starts_again_at_reset():
    script = Script(design_of(**SMALL_CLAIM, lanes=1, engine="fixed")).beats(24).drain().reset().beats(30)
    assert script.run().blocks == 48


@pytest.mark.full
def test_algorithm_2_over_200_blocks(backend):
    design = design_of(**GROWING, max_block_samples=210, out_width=32)
    script = Script(design).stall(data=5, output=30).new_seed()
    result = script.words(script.architecture.budget_beats + 5).run(backend)
    assert 200 <= design.sizes.budget - 1 <= result.blocks <= design.sizes.budget
    assert result.status["exhausted"]


def test_the_output_does_not_depend_on_the_datapath():
    rng = np.random.default_rng(5)
    seed, raw = rng.integers(0, 2, 64, np.uint8), rng.integers(0, 2, 24 * 30, np.uint8)
    outputs = [
        Script(design_of(matrix="8x24", **options)).seed(seed[:32]).data(raw).run().output.tobytes()
        for options in ({"lanes": 3, "engine": "lutram"}, {"lanes": 2}, {"in_width": 5, "out_width": 3})
    ]
    assert len(outputs[0]) == 240
    assert outputs[0] == outputs[1] == outputs[2]
