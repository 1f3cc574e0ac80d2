"""Bounded proofs that changes of width conserve every bit. Each clause has a cover and a planted fault."""

import pytest
from amaranth.asserts import AnyConst
from amaranth.hdl import Assume, Cat, Const, Mux, Signal
from formal import bounded_verdict, claiming, clauses_of, counted, denying, free, past, sink, source

from qrex.devices.xc7 import XC7
from qrex.hdl.parts.packer import Gearbox, Packer
from qrex.plan.parts import FifoPlan, GearboxPlan, PackerPlan

full = pytest.mark.full


def follow_one_bit(m, taken, word_in, given, word_out, out_length):
    """Any one bit of the input stream is the same bit of the output stream, and output never runs ahead."""
    index, bit = Signal(6), Signal()
    m.d.comb += Cat(index, bit).eq(AnyConst(7))
    bits_in, bits_out = counted(m, taken, len(word_in)), counted(m, given, out_length)

    def passing(event, count, word, length):
        return event & (index >= count) & (index < count + length), word.bit_select((index - count)[:3], 1) == bit

    enters, matches = passing(taken, bits_in, word_in, len(word_in))
    m.d.comb += Assume(~enters | matches)
    clauses = {
        "unchanged": passing(given, bits_out, word_out, out_length),
        "not ahead": (bits_out != 0, bits_out <= bits_in),
    }
    return bits_in - bits_out, clauses


def gearbox_conserves_bits(in_width, out_width):
    def harness(m):
        m.submodules.gearbox = box = Gearbox(plan := GearboxPlan(in_width=in_width, out_width=out_width, family=XC7))
        source(m, box.i)
        # A wide word begins to leave before it is taken, so it counts from when it is first offered.
        offered = box.i.valid & ~past(m, box.i.valid & ~box.i.ready)
        inside, clauses = follow_one_bit(m, offered, box.i.payload, sink(m, box.o), box.o.payload, Const(out_width))
        quiet = Signal(plan.latency + 1)
        m.d.sync += quiet.eq(Cat(~box.i.valid & ~box.o.valid, quiet))
        return clauses | {"none kept": (quiet.all() & (counted(m, offered) != 0), inside < out_width)}

    return harness


def packer_conserves_bits(m):
    """Words of 2 bits into frames of 5, as words of 3 and 2."""
    m.submodules.packer = packer = Packer(plan := PackerPlan(in_width=2, out_width=3, unit=1, frame=5, family=XC7))
    short = counted(m, packer.o.valid)[0]
    inside, clauses = follow_one_bit(
        m, free(m, packer.i.valid), free(m, packer.i.data), packer.o.valid, packer.o.data, Mux(short, 2, 3)
    )
    return clauses | {"none kept": (inside != 0, inside < 3 + 2 * (plan.latency + 1))}


_DEPTH = 23
_FAULTS = {
    "unchanged": (Packer, "build", "Mux(whole, carried, merged)", "Mux(whole, 0, merged)"),
    "not ahead": (Packer, "build", "self.o.valid.eq(whole)", "self.o.valid.eq(whole | self.o.valid)"),
    "none kept": (Packer, "build", "self.o.valid.eq(whole)", "self.o.valid.eq(0)"),
}
PROOFS = {
    "packer": (packer_conserves_bits, _FAULTS),
    "gearbox, up": (gearbox_conserves_bits(2, 3), _FAULTS),
    "gearbox, down": (
        gearbox_conserves_bits(3, 2),
        _FAULTS | {"unchanged": (Gearbox, "build", "output.room & last", "output.room")},
    ),
}


@pytest.fixture(autouse=True)
def shallow_fifos(monkeypatch):
    monkeypatch.setattr(FifoPlan, "depth", property(lambda plan: 1 << plan.in_flight.bit_length()))


@pytest.mark.slow
@pytest.mark.parametrize("name", [pytest.param(name, marks=() if name == "packer" else full) for name in PROOFS])
def test_the_proof_holds(name, tmp_path):
    assert bounded_verdict(claiming(PROOFS[name]), _DEPTH, tmp_path) == "PASS"


@full
@pytest.mark.parametrize(("name", "clause"), clauses_of(PROOFS))
def test_the_condition_can_occur(name, clause, tmp_path, without_inner_assertions):
    assert bounded_verdict(denying(PROOFS[name], clause), _DEPTH, tmp_path) == "FAIL"


@full
@pytest.mark.parametrize(("name", "clause"), clauses_of(PROOFS))
def test_a_planted_fault_fails_the_clause(name, clause, tmp_path, plant, without_inner_assertions):
    plant(*PROOFS[name][1][clause])
    assert bounded_verdict(claiming(PROOFS[name], clause), _DEPTH, tmp_path) == "FAIL"
