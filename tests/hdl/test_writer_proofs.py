"""Unbounded proofs of the memory writer's rules, each with a cover and a planted fault.

The writer is a small one, with bursts of two bytes, pages of four and 16 bytes of memory. The buffer's registers,
commands, alarms, resets, the source and the memory's answers are free.
"""

import pytest
from amaranth.hdl import Assume, Mux, ResetSignal, Signal
from formal import ABC, SEARCH, claiming, clauses_of, denying, free, past, source, unbounded_verdict

from qrex.devices.xc7 import XC7
from qrex.hdl.bus.writer import MemoryWriter
from qrex.plan.writer import WriterPlan

PLAN = WriterPlan(width=8, family=XC7, burst_words=2, page_bytes=4, address_bits=4, outstanding=2)


def flag(m, set_by, cleared_by):
    held = Signal()
    m.d.sync += held.eq((held | set_by) & ~cleared_by)
    return held


def count(m, up, down):
    total = Signal(3)
    m.d.sync += total.eq(total + up - down)
    return total


def rules(m):
    m.submodules.writer = writer = MemoryWriter(PLAN)
    port = writer.port
    inputs = (port.address, port.size, port.start, port.stop, writer.alarm, writer.awready, writer.wready, writer.bresp)
    for signal in (*inputs, writer.bvalid, ResetSignal()):
        m.d.comb += signal.eq(free(m, Signal(len(signal))))
    source(m, writer.i)
    announced, sent = writer.awvalid & writer.awready, writer.wvalid & writer.wready
    answered = writer.bvalid & writer.bready
    addresses, bursts = count(m, announced, answered), count(m, sent & writer.wlast, answered)
    m.d.comb += Assume(~writer.bvalid | (addresses != 0) & (bursts != 0))

    first, size = Signal(4), Signal(4)
    with m.If(port.starting):
        m.d.sync += [first.eq(port.address & ~3), size.eq(port.size & ~3)]

    def after(offset):
        return Mux(offset + 2 == size, 0, offset + 2)

    def follow(step):
        """An offset that goes round the buffer, a burst for each step."""
        offset = Signal(3)
        m.d.sync += offset.eq(Mux(port.starting, 0, Mux(step, after(offset << 1)[1:], offset)))
        return offset << 1

    # What is unread lies from the read pointer up to `written`. The reader may free one burst of that, or all.
    written, frees, frees_all = follow(announced), free(m, Signal()), free(m, Signal())
    with m.If(port.starting):
        m.d.sync += port.read_pointer.eq(0)
    with m.Elif(frees & (port.read_pointer != written)):
        m.d.sync += port.read_pointer.eq(Mux(frees_all, written, after(port.read_pointer)))
    # It may also write any nonsense, after which only the other rules hold.
    errs, nonsense = free(m, Signal()), free(m, Signal(4))
    with m.If(errs & ~port.starting):
        m.d.sync += port.read_pointer.eq(nonsense)
    # So nothing unread is overwritten if each burst goes to `written`, and that never catches up with the reader.
    is_free = (writer.awaddr == first + written) & (after(written) != port.read_pointer)

    has_failed = flag(m, answered & (writer.bresp != 0), port.starting)
    confirmed = follow(answered & (writer.bresp == 0) & ~has_failed)
    has_moved = past(m, ~port.starting) & (port.write_pointer != past(m, port.write_pointer))

    beat = Signal()
    m.d.sync += beat.eq(beat ^ sent)
    is_inside = (first <= writer.awaddr) & (writer.awaddr + 2 <= first + size) & ~writer.awaddr[0]
    waits = past(m, writer.awvalid & ~writer.awready), past(m, writer.wvalid & ~writer.wready)
    return {
        "inside the buffer": (writer.awvalid, is_inside),
        "nothing unread is overwritten": (writer.awvalid & ~flag(m, errs, port.starting), is_free),
        "the pointer follows a good response": (has_moved, port.write_pointer == past(m, confirmed)),
        "an address holds": (waits[0], writer.awvalid & (writer.awaddr == past(m, writer.awaddr))),
        "a word holds": (waits[1], writer.wvalid & (writer.wdata == past(m, writer.wdata))),
        "a burst is whole": (beat, writer.wvalid & writer.wlast),
    }


_IGNORES_THE_READER = (MemoryWriter, "_place_bursts", "is_placed & is_free & is_inside", "is_placed & is_inside")
PROOFS = {
    "writer": (
        rules,
        {
            "inside the buffer": (MemoryWriter, "_offset", ", pages, self", ", pages + 1, self"),
            "nothing unread is overwritten": _IGNORES_THE_READER,
            "the pointer follows a good response": (
                MemoryWriter,
                "_take_responses",
                "answered & ~failed &",
                "answered &",
            ),
            "an address holds": (MemoryWriter, "_place_bursts", "self.awvalid & self.awready", "self.awvalid"),
            "a word holds": (MemoryWriter, "build", "discarding & ~port.busy", "discarding"),
            "a burst is whole": (MemoryWriter, "build", "~(self.wready & bursts.last)", "~self.wready"),
        },
    )
}


@pytest.fixture(autouse=True)
def prover(need):
    need(ABC)


@pytest.mark.slow
def test_the_proof_holds(tmp_path):
    assert unbounded_verdict(claiming(PROOFS["writer"]), tmp_path) == "PASS"


@pytest.mark.full
@pytest.mark.parametrize(("name", "clause"), clauses_of(PROOFS))
def test_the_condition_can_occur(name, clause, tmp_path):
    assert unbounded_verdict(denying(PROOFS[name], clause), tmp_path, SEARCH) == "FAIL"


@pytest.mark.full
@pytest.mark.parametrize(("name", "clause"), clauses_of(PROOFS))
def test_a_planted_fault_fails_the_clause(name, clause, tmp_path, plant):
    plant(*PROOFS[name][1][clause])
    assert unbounded_verdict(claiming(PROOFS[name], clause), tmp_path, SEARCH) == "FAIL"


@pytest.mark.full
@pytest.mark.parametrize("weaker", ["~at_end", "~adder.beyond"], ids=["past the last address", "a buffer of no bytes"])
def test_each_guard_against_a_senseless_buffer_is_needed(weaker, tmp_path, plant):
    plant(MemoryWriter, "_place_bursts", "~at_end & ~adder.beyond", weaker)
    assert unbounded_verdict(claiming(PROOFS["writer"], "inside the buffer"), tmp_path, SEARCH) == "FAIL"
