"""Unbounded proofs of `self_check_properties.py`, on small whole cores. Each has a cover and a planted fault."""

import pytest
import self_check_properties as rules
from amaranth.hdl import Assume
from formal import ABC, SEARCH, claiming, clauses_of, denying, unbounded_verdict

from qrex import Core
from qrex.hdl.datapaths.equal_blocks import EqualBlocksDatapath
from qrex.hdl.datapaths.folded import FoldedLane
from qrex.hdl.gate import Gate
from qrex.hdl.parts import crossing
from qrex.hdl.parts.pattern import PatternGenerator, SignatureRegister
from qrex.hdl.verdict import Verdict
from qrex.plan.architecture import Architecture
from qrex.plan.datapaths.catalog import architecture_of
from qrex.plan.known_answer import KnownAnswerPlan
from qrex.plan.parts import FifoPlan

_DROPS, _TWO_CLOCKS = {"overflow": "drop"}, {"input_clock_mhz": 200}
_PUSHES_THE_PATTERN = (
    EqualBlocksDatapath,
    "_join_test",
    "return multiplier.valid & ~testing",
    "return multiplier.valid",
)
_TRUSTS_ANY_ANSWER = (Verdict, "build", 'unequal(m, self.result, answer, self._family, "differs")', "Const(0)")
_KEEPS_THE_ANSWER = (Verdict, "build", "self.has_seed & (self.has_answer | written)", "self.has_answer | written")
PROOFS = {
    "pattern": (rules.no_pattern_bit_leaves(), {"no pattern bit": _PUSHES_THE_PATTERN}),
    "pattern, in a block buffer": (
        rules.no_pattern_bit_leaves(**rules.FOLDED),
        {"no pattern bit": (FoldedLane, "_buffer", "pattern.index, ~bank", "pattern.index, bank")},
    ),
    "pattern, in a block buffer, dropping": (
        rules.no_pattern_bit_leaves(**rules.FOLDED, **_DROPS),
        {"no pattern bit": (Gate, "build", "architecture.known_answer and", "False and")},
    ),
    "confirmation": (rules.nothing_leaves_before_the_confirmation(), {"nothing unconfirmed": _TRUSTS_ANY_ANSWER}),
    "confirmation, dropping": (
        rules.nothing_leaves_before_the_confirmation(**_DROPS),
        {"nothing unconfirmed": _KEEPS_THE_ANSWER},
    ),
    # The tap can leave words in the crossing before any seed.
    "confirmation, two clocks": (
        rules.nothing_leaves_before_the_confirmation(**_TWO_CLOCKS, tap=2),
        {"nothing unconfirmed": (Core, "_join_input", "= self._may_hash,", "= sequencer.has_seed,")},
    ),
    "tap": (
        rules.no_tapped_word_is_hashed(),
        {"no tapped word": (Gate, "build", "~reduce(or_, diverting, spoiled)", "~spoiled")},
    ),
    "tap, in a block buffer, dropping": (
        rules.no_tapped_word_is_hashed(**rules.FOLDED, **_DROPS),
        {"no tapped word": (Gate, "_divert", "wanted | self.diverting & ~ends", "wanted")},
    ),
    "tap, straddling words": (
        rules.no_tapped_word_is_hashed(**rules.STRADDLING),
        {"no tapped word": (Gate, "_divert", "architecture.beat_bits % architecture.word_bits", "False")},
    ),
}
_QUICKEST = ("pattern", "confirmation", "tap")


@pytest.fixture(autouse=True)
def small_instances(monkeypatch, need):
    """As in test_sequencer_proofs.py, the FIFO has four words and traffic that does not overflow it."""
    need(ABC)
    monkeypatch.setattr("qrex.hdl.tap.stored", rules.watched_ram)
    monkeypatch.setattr(PatternGenerator, "build", rules.any_pattern)
    monkeypatch.setattr(SignatureRegister, "build", rules.any_signature)
    for owner, name, value in ((KnownAnswerPlan, "beats", 2), (FifoPlan, "in_flight", 1)):
        monkeypatch.setattr(owner, name, property(lambda plan, value=value: value, lambda *_: None), raising=False)
    monkeypatch.setattr(FifoPlan, "depth", 4)
    monkeypatch.setattr("qrex.hdl.parts.fifo.Assert", Assume)
    monkeypatch.setattr(crossing, "CROSSING_DEPTH", 4)
    monkeypatch.setattr(Architecture, "source_patience", property(lambda plan: 4 * bool(plan.design.input_clock_mhz)))
    architecture_of.cache_clear()
    yield
    architecture_of.cache_clear()


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=() if name in _QUICKEST else pytest.mark.full) for name in PROOFS]
)
def test_the_proof_holds(name, tmp_path):
    assert unbounded_verdict(claiming(PROOFS[name]), tmp_path) == "PASS"


@pytest.mark.full
@pytest.mark.parametrize(("name", "clause"), clauses_of(PROOFS))
def test_the_condition_can_occur(name, clause, tmp_path):
    assert unbounded_verdict(denying(PROOFS[name], clause), tmp_path, SEARCH) == "FAIL"


@pytest.mark.full
@pytest.mark.parametrize(("name", "clause"), clauses_of(PROOFS))
def test_a_planted_fault_fails_the_clause(name, clause, tmp_path, plant):
    plant(*PROOFS[name][1][clause])
    assert unbounded_verdict(claiming(PROOFS[name], clause), tmp_path) == "FAIL"
