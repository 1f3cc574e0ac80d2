"""The repetition count of whole frames in the core: cosimulated, and proved against a plain counter."""

from fractions import Fraction

import numpy as np
import pytest
from amaranth.hdl import Cat, Const, Mux, ResetSignal, Signal
from formal import ABC, SEARCH, claiming, clauses_of, denying, free, unbounded_verdict
from scenarios import MONITORED, Script, design_of

from qrex import Extractor
from qrex.design.seeds import public_seed
from qrex.devices.ecp5 import ECP5
from qrex.hdl.health.repetition import RepetitionCount
from qrex.hdl.parts.pipeline import delay_flags
from qrex.model.bits import from_samples
from qrex.model.cutoffs import Cutoffs
from qrex.plan.health import HealthPlan

full = pytest.mark.full


@pytest.mark.slow
@pytest.mark.parametrize(
    ("channels", "samples", "device"),
    [
        *[(2, 8, "xc7k480t"), (3, 2, "ecp5-85"), (4, 6, "xc7k480t")],
        *(pytest.param(*case, "ecp5-85", marks=full) for case in [(16, 16), (16, 1), (16, 40), (2, 1), (5, 33)]),
    ],
)
def test_the_core_stops_at_the_word_that_ends_a_run_of_frames(channels, samples, device, need):
    """Runs that are a frame short, or long enough but not aligned, pass. The last one is just long enough."""
    need("icarus")
    options = MONITORED | {"matrix": f"2x{8 * samples}", "false_alarm": "2^-40", "device": device}
    design = design_of(**options, channels=channels, lanes=1, engine="array", splits=0)
    script = Script(design).stall(data=15).new_seed()
    cutoffs = script.architecture.health.cutoffs
    codes, run = np.arange(1200 * channels) * 37 % 251, cutoffs.frames * channels
    for start, length in ((1040 * channels, run - 1), (1060 * channels + 1, run), (1101 * channels, run)):
        codes[start : start + length] = np.resize(codes[start : start + channels], length)
    trip = 1101 * channels + run - 1
    result = script.data(from_samples(codes[: (trip // samples + 1) * samples], 8)).run("icarus")
    assert (cutoffs.frames < cutoffs.repetition, result.status["alarm"], result.blocks) == (True, 1, trip // samples)
    extractor = Extractor(design, public_seed("seed", 4096), guard=False)
    extractor.feed_codes(codes)
    assert f"repetition count test tripped at sample {trip:,}" in extractor.alarm


def agrees_with_a_counter(channels, samples, frames):
    """Any samples of one bit, in any clocks.

    The counter takes them one by one, and knows nothing of strands or units.
    """

    def harness(m):
        cutoffs = Cutoffs(Fraction(1, 2), repetition=frames + 2, proportion=2, window=512, frames=frames)
        plan = HealthPlan(width=samples, sample_bits=1, channels=channels, cutoffs=cutoffs, family=ECP5)
        m.submodules.test = test = RepetitionCount(plan, plan.repetition_latency)
        m.d.comb += ResetSignal().eq(0)
        # The last samples, how many there have been, and the place in its frame of the next.
        depth = cutoffs.repetition * channels
        kept, seen, place = Signal(depth), Signal(range(depth + 1)), Signal(range(channels))
        history, count, at, frame_run, channel_run = kept, seen, place, Const(0), Const(0)
        for sample in free(m, test.data):
            history, count = Cat(sample, history)[:depth], Mux(count == depth, count, count + 1)[: len(seen)]
            same = ~(history[:-channels] ^ history[channels:])
            frame_run |= (at == channels - 1) & (count >= frames * channels) & same[: (frames - 1) * channels].all()
            channel_run |= (count > depth - channels) & same[::channels].all()
            at = Mux(at == channels - 1, 0, at + 1)[: len(place)]
        with m.If(valid := free(m, test.valid)):
            m.d.sync += [kept.eq(history), seen.eq(count), place.eq(at)]
        of_frames, of_a_channel = delay_flags(m, Cat(frame_run & valid, channel_run & valid), test.latency, "due")
        return {
            "every channel trips": (of_frames, test.trip.all()),
            "nothing else trips": (test.trip.any(), of_frames | of_a_channel),
        }

    return harness


_FAULTS = {
    "every channel trips": (RepetitionCount, "_frames_repeat", "Cat(history, units)[len(units) :]", "0"),
    "nothing else trips": (RepetitionCount, "_frames_repeat", "Cat(bits).all()", "Cat(bits).any()"),
}
_CUT = _FAULTS | {"nothing else trips": (RepetitionCount, "_frames_repeat", "init=1 << frame - 1", "init=-1")}
PROOFS = {
    "two frames a word": (agrees_with_a_counter(2, 4, 3), _FAULTS),
    "words cut frames": (agrees_with_a_counter(3, 2, 2), _CUT),
    "a frame and a half": (agrees_with_a_counter(2, 3, 4), _CUT),
    "half a frame": (agrees_with_a_counter(4, 2, 2), _FAULTS),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", [pytest.param(name, marks=() if "words" in name else full) for name in PROOFS])
def test_the_proof_holds(name, tmp_path, need):
    need(ABC)
    assert unbounded_verdict(claiming(PROOFS[name]), tmp_path) == "PASS"


@full
@pytest.mark.parametrize(("name", "clause"), clauses_of(PROOFS))
def test_the_condition_can_occur_and_a_planted_fault_fails_the_clause(name, clause, tmp_path, need, plant):
    need(ABC)
    assert unbounded_verdict(denying(PROOFS[name], clause), tmp_path, SEARCH) == "FAIL"
    plant(*PROOFS[name][1][clause])
    assert unbounded_verdict(claiming(PROOFS[name], clause), tmp_path, SEARCH) == "FAIL"
