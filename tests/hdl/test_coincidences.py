"""The core's control under disturbances that coincide. The summary of a run shows what they reached."""

import random

import pytest
from campaign import EQUAL, GROWING, HEALTH, NOISE, Campaign, Coverage, pairs_of, random_design
from scenarios import design_of

from qrex.hdl.core import Core
from qrex.hdl.datapaths.equal_blocks import EqualBlocksDatapath
from qrex.hdl.datapaths.growing import GrowingDatapath
from qrex.hdl.datapaths.parallel import ParallelLanes
from qrex.hdl.health.monitor import HealthMonitor
from qrex.hdl.parts import crossing
from qrex.hdl.seed_buffer import SeedBuffer
from qrex.hdl.sequencer import Sequencer
from qrex.plan.datapaths.catalog import architecture_of
from qrex.plan.known_answer import KnownAnswerPlan
from qrex.plan.status import State, states_of

_WATCHED = {**HEALTH, "control": True, "splits": 0}
_PLAIN_STATES = set(State) - {State.TESTING, State.CONFIRMING}
SWEPT = {
    "lanes on a narrow bus, two clocks": {
        **EQUAL,
        **_WATCHED,
        "lanes": 2,
        "engine": "lutram",
        "in_width": 100,
        "input_clock_mhz": 170,
    },
    "lanes on a narrow bus, dropping": {
        **EQUAL,
        **_WATCHED,
        "lanes": 3,
        "in_width": 100,
        "overflow": "drop",
        "input_clock_mhz": 170,
    },
    "tables": {**EQUAL, **_WATCHED, "lanes": 1, "engine": "lutram"},
    "wide output": {**EQUAL, **_WATCHED, "lanes": 1, "engine": "array", "out_width": 200},
    "folded, dropping": {**EQUAL, **_WATCHED, "in_width": 32, "engine": "array", "overflow": "drop"},
    "ring, slow source": {
        **EQUAL,
        **_WATCHED,
        "in_width": 16,
        "out_width": 4,
        "engine": "ring",
        "input_clock_mhz": 120,
    },
    "built-in seed, fast source": {**EQUAL, **_WATCHED, "lanes": 1, "engine": "fixed", "input_clock_mhz": 470},
    "growing": {**GROWING, **_WATCHED, "in_width": 32},
    "noise monitor, dropping": {**EQUAL, **_WATCHED, **NOISE, "lanes": 1, "overflow": "drop", "input_clock_mhz": 200},
    "held output, fast source": {**EQUAL, **_WATCHED, **NOISE, "lanes": 1, "hold_output": True, "input_clock_mhz": 470},
}


def run(campaign, backend, coverage):
    result = campaign.judged(backend)
    assert result.problems == [], campaign.design
    assert result.blocks > 0
    coverage.add(campaign, result)


def random_run(numbers, episodes, backend, **options):
    coverage = Coverage()
    for number in numbers:
        campaign = Campaign(random_design(random.Random(number), **options), number)
        for _ in range(episodes):
            campaign.random_episode()
        run(campaign, backend, coverage)
    return coverage


@pytest.mark.slow
@pytest.mark.parametrize("half", [0, pytest.param(1, marks=pytest.mark.full)])
def test_random_designs_and_episodes(backend, half, report):
    halves, episodes = {"amaranth": ((range(2), range(2, 4)), 2), "icarus": ((range(4, 12), range(12, 20)), 6)}[backend]
    coverage = random_run(halves[half], episodes, backend)
    report(coverage)
    assert backend == "amaranth" or set(coverage.states) == _PLAIN_STATES


@pytest.mark.full
@pytest.mark.parametrize("first", range(100, 160, 10))
def test_many_random_designs_and_episodes(first, need, report):
    need("verilator")
    report(coverage := random_run(range(first, first + 10), 100, "verilator"))
    assert set(coverage.states) == _PLAIN_STATES


@pytest.fixture
def short_test(monkeypatch):
    """A known-answer test of two beats, so that many fit into a run."""
    monkeypatch.setattr(KnownAnswerPlan, "beats", property(lambda plan: 2, lambda plan, value: None), raising=False)
    architecture_of.cache_clear()
    yield
    architecture_of.cache_clear()


@pytest.mark.slow
@pytest.mark.parametrize("first", [200, *(pytest.param(first, marks=pytest.mark.full) for first in range(204, 240, 4))])
def test_random_designs_that_test_themselves(first, short_test, need, report):
    need("icarus")
    report(coverage := random_run(range(first, first + 4), 6, "icarus", known_answer=True, tap=9))
    assert {State.TESTING, State.CONFIRMING} <= set(coverage.states)


@pytest.mark.full
@pytest.mark.parametrize(
    "name", ["lanes on a narrow bus, two clocks", "folded, dropping", "ring, slow source", "built-in seed, fast source"]
)
def test_a_known_answer_test_meets_each_disturbance(name, short_test, need, report):
    need("verilator")
    design, coverage = design_of(**SWEPT[name], known_answer=True), Coverage()
    pairs = [pair for pair in pairs_of(design) if "test" in pair]
    run(Campaign(design).sweep(pairs), "verilator", coverage)
    report(coverage)
    assert set(pairs) <= set(coverage.offsets)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "step"), [(next(iter(SWEPT)), 11), *(pytest.param(name, 1, marks=pytest.mark.full) for name in SWEPT)]
)
def test_each_pair_at_each_offset(name, step, need, report):
    need("verilator")
    design, coverage = design_of(**SWEPT[name]), Coverage()
    run(Campaign(design).sweep(pairs_of(design), step), "verilator", coverage)
    report(coverage)
    assert set(pairs_of(design)) <= set(coverage.offsets)
    assert set(states_of(design)) - set(coverage.states) <= (
        {State.SEEDING, State.CHECKING, State.DRAINING} if design.engine == "fixed" else set()
    )


_CLEAR_IN_LOADING = [
    (
        Sequencer,
        "build",
        "self.flush.eq(self._in(State.CLEARING))",
        "self.flush.eq(self._in(State.CLEARING) | self.load & self.clear)",
    ),
    (ParallelLanes, "build", '_seed"] = source', '_seed"] = ResetInserter(self.flush)(source)'),
]
#: A design, the pair that shows the fault, the fault, and the words of the complaint that it must draw.
FAULTS = {
    "a clear resets the table loader": ("tables", ("seed", "clear"), _CLEAR_IN_LOADING, "the hardware gave"),
    "a reset pulls the crossing's pointers apart": (
        "built-in seed, fast source",
        ("reset", "reset"),
        [
            (crossing, "_pointer", "reset_less=True", "reset_less=domain == SOURCE_DOMAIN", 3),
            (crossing.Crossing, "build", "confirmed & ~stored", "confirmed"),
        ],
        "the hardware gave",
    ),
    "a clear admits a block while the seed shifts": (
        "lanes on a narrow bus, two clocks",
        ("seed", "clear"),
        [(Sequencer, "_transitions", "(self.has_seed, State.STARTING)", "(Const(1), State.STARTING)")],
        "without a whole seed",
    ),
    "words held for start-up meet a new seed": (
        "growing",
        ("seed", "seed"),
        [(GrowingDatapath, "build", "ResetInserter(self.flush | self.load)", "ResetInserter(self.flush)")],
        "the hardware gave",
    ),
    "a seed write waits for the core": (
        "growing",
        ("seed", "stall"),
        [(SeedBuffer, "build", "self.announced & self.input_closed", "self.announced & self.take")],
        "not answered in time",
    ),
    "a clear cuts good output": (
        "wide output",
        ("clear", "alarm"),
        [(Sequencer, "_requests", "stopped & still & ~self.sending", "stopped & still")],
        "too few bits",
    ),
    "failed words outlast a clear": (
        "lanes on a narrow bus, two clocks",
        ("alarm", "exhaustion"),
        [(Core, "_join_input", "crossing.forget.eq(sequencer.flush)", "crossing.forget.eq(0)")],
        "the hardware gave",
    ),
    "a source that cannot wait brings words from before a clear": (
        "lanes on a narrow bus, dropping",
        ("clear", "alarm"),
        [(Core, "_join_input", "crossing.forget.eq(sequencer.flush)", "crossing.forget.eq(0)")],
        "too many bits",
    ),
    "a dark source starts the core": (
        "noise monitor, dropping",
        ("clear", "darkness"),
        [(HealthMonitor, "build", "self.started | self.stretch_passed", "self.sampled")],
        "too many bits",
    ),
    "a damaged seed is used": (
        "tables",
        ("seed", "damage"),
        [(SeedBuffer, "build", "self.damaged.eq(check.wrong)", "self.damaged.eq(0)")],
        "without a whole seed",
    ),
    "withheld output shows": (
        "tables",
        ("stall", "stall"),
        [(Core, "build", "Mux(output.valid, output.payload, 0)", "output.payload")],
        "not zero",
    ),
    "a new seed overtakes a whole block": (
        "lanes on a narrow bus, two clocks",
        ("seed", "seed"),
        [(EqualBlocksDatapath, "build", "Mux(self.seed_usable, whole, 0)", "0")],
        "the hardware gave",
    ),
}


@pytest.mark.full
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_that_is_put_back_is_caught(fault, need, plant):
    need("verilator")
    name, pair, changes, complaint = FAULTS[fault]
    for change in changes:
        plant(*change)
    campaign = Campaign(design_of(**SWEPT[name])).sweep([pair])
    for _ in range(100):
        campaign.random_episode()
    result = campaign.judged("verilator")
    assert any(complaint in problem for problem in result.problems), result.problems
