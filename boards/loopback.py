"""Hardware in the loop: a core behind a UART, serving the commands of `protocol.py`."""

from amaranth.hdl import Cat, Const, Module, ResetInserter, Signal, Value
from amaranth.lib.crc.catalog import CRC16_IBM_3740
from amaranth.lib.wiring import In, Out

from qrex.boards import protocol
from qrex.boards.uart import Receiver, Transmitter
from qrex.design.design import Design
from qrex.hdl.core import Core
from qrex.hdl.parts.counters import elapsed
from qrex.hdl.parts.part import Part
from qrex.model.exact import ceil_div


class Loopback(Part):
    """A core behind a UART, which hashes what the host sends and returns the result.

    The design's buses must be one byte wide. A command that is silent for `patience` clocks is given up.
    """

    def __init__(self, design: Design, *, divisor: int, patience: int) -> None:
        assert design.in_width == design.out_width == 8
        self._core, self._divisor, self._patience = Core(design), divisor, patience
        super().__init__({"rx": In(1, init=1), "tx": Out(1, init=1), "seeded": Out(1), "busy": Out(1)})

    def build(self, platform: object) -> Module:
        m = Module()
        m.submodules.receiver = receiver = Receiver(self._divisor)
        m.submodules.transmitter = transmitter = Transmitter(self._divisor)
        restart = Signal()
        stale = Signal()
        m.submodules.core = ResetInserter(restart)(self._core)
        commands, new_seed = self._commands(receiver, transmitter)
        m.submodules.commands = ResetInserter(stale)(commands)
        silent = self.busy & ~receiver.valid & ~transmitter.bytes.valid
        m.d.sync += [stale.eq(elapsed(m, self._patience, silent, "silent")), restart.eq(new_seed | stale)]
        m.d.comb += [receiver.line.eq(self.rx), self.tx.eq(transmitter.line), self.seeded.eq(self._core.seeded)]
        return m

    def _commands(self, receiver: Receiver, transmitter: Transmitter) -> tuple[Module, Value]:
        m, core = Module(), self._core
        design, lanes, reply = core.design, core.architecture.lanes, transmitter.bytes
        seed_bytes = 0 if design.engine == "fixed" else 4 * ceil_div(design.seed_bits, 32)
        to_receive = Signal(range(max(seed_bytes, lanes * design.columns) + 1))
        to_send = Signal(range(max(protocol.IDENTITY.size, lanes * design.rows) + 1))
        message = Signal(8 * protocol.IDENTITY.size)
        new_seed = Signal()
        received = CRC16_IBM_3740().create()
        sent = CRC16_IBM_3740().create()
        m.submodules.received, m.submodules.sent = received, sent
        arrives, leaves = receiver.valid & (to_receive != 0), reply.valid & reply.ready
        m.d.comb += [received.data.eq(receiver.byte), received.valid.eq(arrives), sent.data.eq(reply.payload)]
        with m.If(arrives):
            m.d.sync += to_receive.eq(to_receive - 1)
        with m.If(leaves):
            m.d.sync += [to_send.eq(to_send - 1), message.eq(message[8:])]

        # Bytes come far slower than the core takes them, so one register for each stream is enough.
        for stream in (core.raw, core.seed) if seed_bytes else (core.raw,):
            with m.If(stream.ready):
                m.d.sync += stream.valid.eq(0)

        with m.FSM() as fsm:
            with m.State("IDLE"):
                m.d.comb += [received.start.eq(1), sent.start.eq(1)]
                with m.If(receiver.valid & (receiver.byte == protocol.IDENTIFY[0])):
                    identity = int.from_bytes(protocol.identity(design, lanes), "little")
                    m.d.sync += [message.eq(Const(identity)), to_send.eq(protocol.IDENTITY.size)]
                    m.next = "REPLY"
                with m.If(receiver.valid & (receiver.byte == protocol.SEED[0])):
                    m.d.comb += new_seed.eq(1)
                    m.d.sync += to_receive.eq(seed_bytes)
                    m.next = "SEED"
                with m.If(receiver.valid & (receiver.byte == protocol.DATA[0])):
                    m.d.sync += [to_receive.eq(lanes * design.columns), to_send.eq(lanes * design.rows)]
                    m.next = "DATA"
            with m.State("SEED"):
                m.d.sync += core.raw.valid.eq(0)
                if seed_bytes:
                    with m.If(arrives):
                        word = core.seed.payload
                        m.d.sync += [word.eq(Cat(word[8:], receiver.byte)), core.seed.valid.eq(to_receive[:2] == 1)]
                with m.If((to_receive == 0) & core.seeded):
                    m.next = "CHECK"
            with m.State("DATA"):
                with m.If(arrives):
                    m.d.sync += [core.raw.payload.eq(receiver.byte), core.raw.valid.eq(1)]
                m.d.comb += [
                    reply.payload.eq(core.out.payload),
                    reply.valid.eq(core.out.valid),
                    core.out.ready.eq(reply.ready),
                    sent.valid.eq(leaves),
                ]
                with m.If(to_send == 0):
                    m.next = "CHECK"
            with m.State("CHECK"):
                m.d.sync += [message.eq(Cat(received.crc, sent.crc)), to_send.eq(protocol.CHECKSUMS.size)]
                m.next = "REPLY"
            with m.State("REPLY"):
                m.d.comb += [reply.payload.eq(message), reply.valid.eq(1)]
                with m.If(reply.ready & (to_send == 1)):
                    m.next = "IDLE"
        m.d.comb += self.busy.eq(~fsm.ongoing("IDLE"))
        return m, new_seed
