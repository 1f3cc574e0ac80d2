"""Unbounded proofs of `properties.py`, on small whole cores. Each clause has a cover and a planted fault.

The assertions inside the parts are proved along the way: the sequencer is in one state, and no FIFO overflows.
"""

import properties as rules
import pytest
from amaranth.hdl import Assume, Signal
from formal import ABC, PDR, REACHABILITY, SEARCH, claiming, clauses_of, denying, free, unbounded_verdict

from qrex import Core
from qrex.hdl.bus import decoder
from qrex.hdl.bus.axi import AxiCore
from qrex.hdl.datapaths.equal_blocks import EqualBlocksDatapath
from qrex.hdl.gate import Gate
from qrex.hdl.health.monitor import HealthMonitor
from qrex.hdl.health.noise import NoisePower
from qrex.hdl.health.proportion import AdaptiveProportion
from qrex.hdl.health.quarantine import _Pointers
from qrex.hdl.health.repetition import RepetitionCount
from qrex.hdl.parts import crossing
from qrex.hdl.parts.fifo import Fifo, _Slice
from qrex.hdl.seed_buffer import SeedBuffer
from qrex.hdl.seed_crc import SeedCrc
from qrex.hdl.seed_register import SeedRegister
from qrex.hdl.sequencer import Sequencer
from qrex.model.noise import NoiseRule
from qrex.plan.architecture import Architecture
from qrex.plan.datapaths.catalog import architecture_of
from qrex.plan.health import HealthPlan
from qrex.plan.parts import FifoPlan, QuarantinePlan

full = pytest.mark.full

_UNCHECKED_LOAD = (Sequencer, "_transitions", "(self.has_seed, State.STARTING)", "(Const(1), State.STARTING)")
_HASTY_LOAD = (EqualBlocksDatapath, "build", "self.load & ~multiplier.loading", "self.load")
_SEED = {"the newest seed": _UNCHECKED_LOAD, "tables filled": _HASTY_LOAD}
_REFUSAL = {
    "not of zeros": (Sequencer, "_transitions", "(self.seed_bad, State.SEEDING)", "(self.seed_bad, State.LOADING)"),
    "only zeros are refused": (SeedRegister, "_any_set", "seen | found", "found"),
}
_CRC = {
    "the newest seed": (SeedBuffer, "build", "~self.partial & self.take & ~self.offered", "~self.partial"),
    "its CRC matches": (SeedBuffer, "build", " & ~check.judging", ""),
    "only a mismatch is refused": (SeedCrc, "build", "self.set_crc | ticks[_STEPS] & self.complete", "self.set_crc"),
}
_BUDGET = {
    "no beat beyond it": (Gate, "build", "allowed & ~self.exhausted & ~spending", "allowed"),
    "exhausted only then": (Gate, "build", "self.exhausted | spending", "self.exhausted | admit"),
}
_PASSES_THE_ALARM = (HealthMonitor, "build", "admitted & ~self.alarm", "admitted")
_ALARM = {"none before the clear": _PASSES_THE_ALARM, "none after it": _PASSES_THE_ALARM}
_KEEPS_THE_CROSSING = (Core, "_join_input", "crossing.forget.eq(sequencer.flush)", "crossing.forget.eq(0)")
_ALARM_ACROSS = {
    # Both the gate and the health tests stop such a word.
    "none before the clear": [_PASSES_THE_ALARM, (Core, "_join_input", "gate.permit.eq(permit)", "gate.permit.eq(1)")],
    "none after it": _KEEPS_THE_CROSSING,
}
_START = {
    "started": (HealthMonitor, "build", "self.started | self.stretch_passed", "self.sampled"),
    "output": (Core, "build", "held.started.eq(monitor.started)", "held.started.eq(monitor.sampled)"),
}
_HELD = {"both have passed": (_Pointers, "build", "ended if plan.every_stretch else self.written", "self.written")}
_ONCE = {"once": (_Slice, "build", "with m.If(clear):", "with m.If(clear & (pointer is read_at)):")}
_CROSSING = {
    "once": (crossing, "_pointer", "with m.If(step):", "with m.If(step & ((name == 'written') | (count != 1))):"),
    "not after a reset": (crossing.Crossing, "build", "confirmed & ~stored", "~stored"),
    "not after a clear": (crossing.Crossing, "build", "marking | behind & (read != mark)", "marking"),
}
_SHOWN = "Mux(output.valid, output.payload, 0)"
_HOLDS = {
    "valid": (Sequencer, "_requests", "stopped & still & ~self.sending", "stopped & still"),
    "data": (Core, "build", _SHOWN, "Mux(output.valid & output.ready, output.payload, 0)"),
}
_BUS = {
    "writes": (SeedBuffer, "build", "self.announced & self.input_closed", "self.announced & self.take"),
    "reads": (decoder, "_reads", "gathered | bus.rvalid & ~bus.rready", "gathered & bus.rready"),
}
_TWO_CLOCKS, _DROPS = {"input_clock_mhz": 200}, {"overflow": "drop"}
PROOFS = {
    "seed, by stream": (rules.only_a_loaded_seed_is_used(False), _SEED),
    "seed, by register": (
        rules.only_a_loaded_seed_is_used(True),
        _SEED | {"the newest seed": (SeedBuffer, "build", "self.i.valid | begun", "self.i.valid")},
    ),
    "seed, ring": (rules.a_ring_is_loaded_before_use, {"tables filled": _HASTY_LOAD}),
    "refusal, by stream": (rules.a_refused_seed_is_never_used(False), _REFUSAL),
    "refusal, by register": (rules.a_refused_seed_is_never_used(True), _REFUSAL),
    "CRC": (rules.a_damaged_seed_is_never_used, _CRC),
    "budget": (rules.the_budget_is_kept(), _BUDGET),
    "budget, ring": (rules.the_budget_is_kept(**rules.RING), _BUDGET),
    "budget, dropping across clocks": (rules.the_budget_is_kept(**_DROPS, **_TWO_CLOCKS), _BUDGET),
    "alarm": (rules.nothing_from_a_trip_to_its_clear_leaves(), _ALARM),
    "alarm, dropping": (rules.nothing_from_a_trip_to_its_clear_leaves(**_DROPS), _ALARM),
    "alarm, budget across clocks": (
        rules.nothing_from_a_trip_to_its_clear_leaves(**_TWO_CLOCKS, steady=True),
        _ALARM_ACROSS,
    ),
    "alarm, dropping across clocks": (
        rules.nothing_from_a_trip_to_its_clear_leaves(**_DROPS, **_TWO_CLOCKS),
        _ALARM_ACROSS,
    ),
    "start": (rules.a_whole_stretch_comes_first(), _START),
    "start, held output": (
        rules.a_whole_stretch_comes_first(hold_output=True),
        _START | {"output": (Core, "build", "eq(monitor.stretch_passed)", "eq(1)")},
    ),
    "held output": (rules.held_output_waits_for_the_next_stretch, _HELD),
    "once": (rules.nothing_leaves_twice(), _ONCE),
    "crossing": (rules.nothing_crosses_twice(False), _CROSSING),
    "crossing, dropping": (rules.nothing_crosses_twice(True), _CROSSING),
    "holds, through a gearbox": (rules.valid_and_data_hold(out_width=2), _HOLDS),
    "holds, held output": (rules.valid_and_data_hold(**rules.NOISE, hold_output=True), _HOLDS),
    "bus": (rules.the_bus_answers_in_time(), _BUS),
    "bus, two clocks": (
        rules.the_bus_answers_in_time(**_TWO_CLOCKS),
        _BUS | {"writes": (crossing.Crossing, "build", "confirmed | gave_up", "confirmed")},
    ),
    "reset": (
        rules.a_reset_shows_at_once,
        {"ports are low": (AxiCore, "build", "Mux(resetting, 0, value)", "value")},
    ),
}
#: The quickest proof of each property, which CI runs.
_QUICKEST = (
    *("seed, ring", "refusal, by stream", "CRC", "budget", "alarm", "start, held output", "held output", "once"),
    *("crossing, dropping", "holds, through a gearbox", "bus", "reset"),
)
#: Following words through FIFOs of a safe depth is too slow. These proofs take FIFOs of four words, and any traffic
#: that does not overflow them. That a FIFO of the planned depth never overflows is part of the other proofs.
_WITH_SHALLOW_FIFOS = (
    "alarm, budget across clocks",
    "alarm, dropping across clocks",
    "once",
    "held output",
    "holds, through a gearbox",
    "holds, held output",
    "bus, two clocks",
)


@pytest.fixture(autouse=True)
def small_instances(monkeypatch, need, name):
    need(ABC)
    monkeypatch.setattr(FifoPlan, "depth", property(lambda plan: 1 << (plan.in_flight + plan.held - 1).bit_length()))
    monkeypatch.setattr(Architecture, "source_patience", property(_patience))
    if name in _WITH_SHALLOW_FIFOS:
        monkeypatch.setattr(FifoPlan, "depth", 4)
        monkeypatch.setattr(FifoPlan, "in_flight", property(lambda plan: 1, lambda plan, value: None), raising=False)
        monkeypatch.setattr("qrex.hdl.parts.fifo.Assert", Assume)
    if name.startswith("alarm") and "across" in name:
        # These end at the datapath's input, so a clear or a seed need not wait for the datapath.
        monkeypatch.setattr(Architecture, "latency", 1)
    if name == "alarm, budget across clocks":
        # The budget may end with any beat.
        monkeypatch.setattr("qrex.hdl.gate.on_last", lambda m, *_: free(m, Signal()))
    if "budget" in name:
        monkeypatch.setattr(Architecture, "budget_beats", rules.BUDGET_BEATS)
    monkeypatch.setattr(crossing, "CROSSING_DEPTH", 4)
    monkeypatch.setattr("qrex.hdl.seed_crc._divided", lambda remainder: remainder)
    monkeypatch.setattr(QuarantinePlan, "depth", 8)
    monkeypatch.setattr(QuarantinePlan, "margin", 5)
    monkeypatch.setattr("qrex.plan.health.STARTUP_SAMPLES", 1)
    monkeypatch.setattr(NoiseRule, "stretch_words", rules.STRETCH_WORDS)
    for test, latency, stand_in in (
        (RepetitionCount, "repetition_latency", rules.word_test),
        (AdaptiveProportion, "proportion_latency", rules.word_test),
        (NoisePower, "noise_latency", rules.stretch_test),
    ):
        monkeypatch.setattr(test, "build", stand_in)
        monkeypatch.setattr(HealthPlan, latency, 0)
    architecture_of.cache_clear()
    yield
    architecture_of.cache_clear()


def _patience(plan):
    return 4 * bool(plan.design.input_clock_mhz and plan.design.overflow != "drop")


@pytest.fixture
def one_clause(request, monkeypatch, name):
    request.getfixturevalue("without_inner_assertions")
    if name in _WITH_SHALLOW_FIFOS:
        monkeypatch.setattr("qrex.hdl.parts.fifo.Assert", Assume)


@pytest.mark.slow
@pytest.mark.parametrize("name", [pytest.param(name, marks=() if name in _QUICKEST else full) for name in PROOFS])
def test_the_proof_holds(name, tmp_path):
    engine = REACHABILITY if name == "held output" else PDR
    assert unbounded_verdict(claiming(PROOFS[name]), tmp_path, engine) == "PASS"


@full
@pytest.mark.parametrize(("name", "clause"), clauses_of(PROOFS))
def test_the_condition_can_occur(name, clause, tmp_path, one_clause):
    assert unbounded_verdict(denying(PROOFS[name], clause), tmp_path, SEARCH) == "FAIL"


@full
@pytest.mark.parametrize(("name", "clause"), clauses_of(PROOFS))
def test_a_planted_fault_fails_the_clause(name, clause, tmp_path, plant, one_clause):
    fault = PROOFS[name][1][clause]
    for change in fault if isinstance(fault, list) else [fault]:
        plant(*change)
    assert unbounded_verdict(claiming(PROOFS[name], clause), tmp_path, SEARCH) == "FAIL"


@full
@pytest.mark.parametrize("name", ["the parts' own assertions"])
@pytest.mark.parametrize(
    "fault",
    [
        (Sequencer, "_step", "stays &= ~condition", "pass"),
        (Fifo, "build", "~level[plan.depth - plan.in_flight]", "~level[-1]"),
    ],
    ids=["two states", "overflow"],
)
def test_a_planted_fault_fails_an_inner_assertion(name, fault, tmp_path, plant):
    plant(*fault)
    assert unbounded_verdict(rules.copying_core, tmp_path) == "FAIL"
