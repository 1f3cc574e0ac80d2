"""The core's management interface, through which the registers load seeds and see its state."""

from amaranth.hdl import Elaboratable, Module
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from qrex.design.seeds import SEED_WORD
from qrex.hdl.core import Core
from qrex.hdl.health.monitor import findings
from qrex.hdl.parts.part import Part
from qrex.hdl.parts.preserved import with_local_reset
from qrex.hdl.tap import tap_port
from qrex.model.known_answer import SIGNATURE_BITS
from qrex.plan.architecture import Architecture
from qrex.plan.status import states_of


def management(architecture: Architecture) -> wiring.Signature:
    """The signature of the management interface, with directions as the core sees them."""
    members = {
        "state": Out(len(states_of(architecture.design))),  # the sequencer's, a bit for each state
        "clear_waiting": Out(1),  # a clear has not been served yet
    }
    if architecture.health:
        members["findings"] = Out(findings(architecture.health))
    if architecture.buffers_seed:
        members |= {
            "seed": In(stream.Signature(SEED_WORD)),  # the words of a seed, which wait in a buffer until it is whole
            "seed_crc": In(stream.Signature(0)),  # `seed.payload` is the CRC that later seeds must have
            "seed_waiting": Out(1),  # words of a seed are in the buffer
            "seed_partial": Out(1),  # and more are to come
            "seed_damaged": Out(1),  # the last seed was refused for its CRC
        }
    if architecture.known_answer:
        members |= {
            "retest": In(1),  # one clock asks for another known-answer test
            "answer": In(stream.Signature(SIGNATURE_BITS)),  # the signature that the loaded seed must give
            "result": Out(SIGNATURE_BITS),  # the signature of the latest test
            "testing": Out(1),  # a test has been asked for or runs, and needs nothing more for its verdict
            "test_failed": Out(1),  # one has failed since the last clear
        }
    if architecture.tap:
        members |= {"tap": Out(tap_port(architecture.tap)), "tapped": Out(1)}  # a beat went to the tap
    return wiring.Signature(members)


class ManagedCore(Core):
    """The extractor core: an input gate, any health tests and a datapath in a row, under one sequencer.

    It is `Core` with two more members, for the AXI wrapper. They are not in `Core`, whose signature is public.
    """

    _has_registers = True

    def _members(self) -> dict[str, wiring.Member]:
        return super()._members() | {
            "reset_ahead": In(1),  # the reset will be high in the next clock
            "management": Out(management(self.architecture)),
        }

    def _with_reset(self, m: Module, part: Part, *, flushed: bool = False) -> Elaboratable:
        """Here the reset and the flush are both known a clock ahead, so each part gets its own register for them."""
        return with_local_reset(m, part, self.reset_ahead, self.sequencer.flush_ahead if flushed else 0)

    def build(self, platform: object) -> Module:
        self._datapath.foresees_reset = True
        m, port = super().build(platform), self.management
        m.d.comb += [
            self._datapath.reset_ahead.eq(self.reset_ahead),
            self._reset_ahead.eq(self.reset_ahead),
            port.state.eq(self.sequencer.state),
            port.clear_waiting.eq(self.sequencer.clear_waiting),
        ]
        if self.monitor:
            wiring.connect(m, self.monitor.findings, wiring.flipped(port.findings))
        if buffer := self.seed_buffer:
            wiring.connect(m, wiring.flipped(port.seed), buffer.i)
            wiring.connect(m, wiring.flipped(port.seed_crc), buffer.crc)
            m.d.comb += [
                port.seed_waiting.eq(buffer.announced),
                port.seed_partial.eq(buffer.partial),
                port.seed_damaged.eq(self._seed_damaged),
            ]
        if verdict := self._verdict:
            sequencer = self.sequencer
            wiring.connect(m, wiring.flipped(port.answer), verdict.answer)
            m.d.comb += [
                sequencer.retest.eq(port.retest),
                port.result.eq(self._datapath.result),
                port.test_failed.eq(verdict.alarm),
            ]
            waits = sequencer.test_waiting & sequencer.has_seed & ~sequencer.judge
            m.d.sync += port.testing.eq(waits | sequencer.test | sequencer.judge & verdict.has_answer)
        if self._tap:
            wiring.connect(m, self._tap.port, wiring.flipped(port.tap))
            m.d.comb += port.tapped.eq(self._gate.tapped)
        return m
