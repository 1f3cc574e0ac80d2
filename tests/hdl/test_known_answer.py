"""The known-answer test: its arithmetic, its reach, and cores that run it beside the golden model."""

from functools import reduce
from itertools import product
from operator import mul

import numpy as np
import pytest
from scenarios import MONITORED, Script, design_of, ordeal

from qrex import Core, Design, QrexError, load_design
from qrex.design import design_file
from qrex.design.seeds import public_bits
from qrex.files import write_files
from qrex.model.bits import to_words
from qrex.model.exact import round_up
from qrex.model.golden import gadget_of
from qrex.model.known_answer import signature_of
from qrex.plan.datapaths.catalog import architecture_of
from qrex.plan.known_answer import KnownAnswerPlan
from qrex.sim import simulators
from qrex.sim.harness import cosimulate
from qrex.toolchain.export import export

CORES = {
    "arrays": {"matrix": "10x32", "lanes": 3, "engine": "array", "out_width": 7},
    "tables on a narrow bus": {"matrix": "10x32", "lanes": 2, "engine": "lutram", "in_width": 20, "gadget": "modified"},
    "folded": {"matrix": "24x64", "in_width": 22, "engine": "array", "gadget": "modified"},
    "built-in seed": {"matrix": "10x32", "lanes": 1, "engine": "fixed", "input_clock_mhz": 170},
    "ring with a store": {"matrix": "24x64", "in_width": 8, "out_width": 8, "engine": "ring"},
    "modified ring": {"matrix": "34x70", "in_width": 22, "engine": "ring", "gadget": "modified", "device": "ecp5-85"},
    "ring for a slow source": {
        "matrix": "30x48",
        "in_width": 16,
        "out_width": 1,
        "engine": "ring",
        "input_clock_mhz": 20,
    },
    "block RAM": {"matrix": "10x32", "lanes": 1, "engine": "bram"},
}


@pytest.mark.parametrize("name", CORES)
def test_the_terms_give_the_signature_of_the_golden_model_s_output(name):
    design = design_of(**CORES[name], known_answer=True)
    test, seed = architecture_of(design).known_answer, public_bits(name, design.seed_bits)
    products = gadget_of(test.shape)(test.input.reshape(test.beats, test.lanes, -1), seed, design.rows).reshape(
        test.beats, -1
    )
    padded = np.pad(products, ((0, 0), (0, round_up(products.shape[1], test.word_bits) - products.shape[1])))
    assert test.answer(seed) == signature_of(to_words(padded.ravel(), test.word_bits))


def test_no_error_that_splits_can_spread_is_folded_away():
    """Each split sends a wrong leaf to two or three phases, at the stride of the splits before it."""
    for splits in (ways for depth in range(1, 6) for ways in product((2, 3), repeat=depth)):
        strides = [reduce(mul, splits[:level], 1) for level in range(len(splits))]
        spreads = ({2: [(0, 1)], 3: [(0, 1), (0, 2), (0, 1, 2)]}[ways] for ways in splits)
        for phases in product(*spreads):
            error = sum(1 << sum(map(mul, picked, strides)) for picked in product(*phases))
            assert signature_of([error]) and signature_of([error << 40])


@pytest.mark.parametrize("engine", ["lutram", "bram"])
def test_the_pattern_reads_every_entry_of_the_paper_s_tables(engine):
    """A table's address is bits a stride apart, each of which may be a sum of neighbours."""
    core = architecture_of(Design.paper(lanes=1, engine=engine, known_answer=True))
    ((lane, _),), bits = core.groups, core.known_answer.input
    for sums in (bits, bits[:, 1:] ^ bits[:, :-1]):
        for first in range(sums.shape[1] - lane.group * lane.stride):
            addresses = sums[:, first :: lane.stride][:, : lane.group] @ (1 << np.arange(lane.group))
            assert len(set(addresses.tolist())) == 2**lane.group


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "simulator"),
    [
        ("arrays", "amaranth"),
        *((name, "icarus") for name in list(CORES)[1:5]),
        *(pytest.param(name, "verilator", marks=pytest.mark.full) for name in list(CORES)[5:]),
    ],
)
def test_a_core_confirms_each_seed_and_gives_the_same_bits(name, simulator, need):
    need(simulator)
    script = ordeal(design_of(**CORES[name], known_answer=True), 4)
    result = script.words(1).known_answer_test().beats(3).run(simulator)
    assert result.blocks > 12 and result.status["confirmed"]


def test_a_wrong_answer_is_an_alarm_and_nothing_leaves(monkeypatch):
    monkeypatch.setattr(KnownAnswerPlan, "answer", lambda plan, seed: 1)
    for name in ("arrays", "built-in seed"):
        design = design_of(**CORES[name], known_answer=True)
        result = cosimulate(design, Script(design).new_seed().beats(3))
        assert (result.status["alarm"], result.status["confirmed"], len(result.output)) == (1, 0, 0) and result.problems


@pytest.mark.slow
@pytest.mark.parametrize("more", [{}, {"overflow": "drop", "input_clock_mhz": 100}], ids=str)
def test_the_exported_testbench_gives_the_answer(more, need, tmp_path):
    need("icarus")
    core = export(design_of(**MONITORED, **more, lanes=1, known_answer=True, tap=16))
    write_files(tmp_path, core.files)
    assert "PASS" in simulators.simulate("icarus", tmp_path, [*core.sources, "qrex_core_tb.v"], "qrex_core_tb")
    assert all(name in core.files["qrex_core_ip.tcl"] for name in ("ANSWER 0x6C", "TAP_DATA 0x74"))
    assert "o_answer_due=self.answer_due" in core.files["qrex_core_litex.py"]


@pytest.mark.parametrize("option", [{"known_answer": True}, {"tap": 100}], ids=str)
def test_each_option_implies_registers_and_keeps_the_fingerprint(option, tmp_path):
    plain = design_of(**MONITORED)
    design = plain.replace(**option)
    (tmp_path / "design.toml").write_text(design_file.dumps(design))
    assert design.control and load_design(tmp_path / "design.toml") == design
    assert design_file.fingerprint(design) == design_file.fingerprint(plain)
    with pytest.raises(QrexError, match="leave out --no-control"):
        design.replace(control=False)
    with pytest.raises(QrexError, match="needs --extractor eq"):
        Design(min_entropy=10, extractor="neq", **option)


def test_a_core_without_registers_cannot_be_confirmed():
    with pytest.raises(QrexError, match="known_answer=None"):
        Core(design_of(**MONITORED, known_answer=True))
