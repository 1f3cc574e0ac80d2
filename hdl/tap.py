"""The tap, which stores a snapshot of raw samples for the driver to read."""

from amaranth.hdl import Cat, Const, Module, Mux, ResetInserter, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from qrex.hdl.parts.counters import cycle, on_last, ramp
from qrex.hdl.parts.part import Part
from qrex.hdl.parts.pipeline import delay_flags, register
from qrex.hdl.parts.shifters import window
from qrex.hdl.parts.storage import stored
from qrex.plan.tap import PIECE_BITS, TapPlan


def tap_port(plan: TapPlan) -> wiring.Signature:
    """What the registers see of the tap."""
    return wiring.Signature(
        {
            "start": In(1),  # one clock asks for a new snapshot
            "lock": In(1),  # one clock turns the tap off until reset
            "address": In(stream.Signature(PIECE_BITS)),  # a piece of the snapshot; `ready` says that it is fetched
            "data": Out(min(plan.width, PIECE_BITS)),  # that piece, or zero unless `whole`
            "whole": Out(1),  # a snapshot can be read
            "locked": Out(1),
        }
    )


class Tap(Part):
    """A RAM that stores consecutive input words on a command, from the next that begins with a frame.

    It stores only words that the gate has `diverted`, and the gate admits no beat that holds a bit of such a word.
    """

    def __init__(self, plan: TapPlan) -> None:
        self._plan = plan
        super().__init__(
            {
                "port": Out(tap_port(plan)),
                "word": In(plan.width),  # at the gate's input
                "taken": In(1),  # the gate takes it
                "diverted": In(1),  # it takes it, and will not have it hashed
                "flush": In(1),  # input is discarded, and the next word begins with a frame
                "wanted": Out(1),  # words are to be diverted
                "filled": Out(1),  # this word is the last that is wanted
            }
        )

    def build(self, platform: object) -> Module:
        m, plan, port = Module(), self._plan, self.port
        # A flush makes a gap in the samples, so the snapshot begins again.
        again = port.start | self.flush & self.wanted
        restart = delay_flags(m, again, 1, "restart")
        m.submodules.progress = ResetInserter(restart)(progress := Module())
        store = Signal()
        m.d.comb += [
            store.eq(self.diverted & self.wanted & self._aligned(m, progress, store)),
            self.filled.eq(store & on_last(progress, plan.words, store, "last")),
        ]
        stopped = again | restart | port.locked
        m.d.sync += [
            port.locked.eq(port.locked | port.lock),
            self.wanted.eq((delay_flags(m, restart, 1, "armed") | self.wanted & ~self.filled) & ~stopped),
            port.whole.eq((port.whole | self.filled) & ~stopped),
        ]

        bits = (plan.storage.depth - 1).bit_length()
        address = Signal(plan.piece_address_bits + bits)
        write = delay_flags(m, store, 1, "write")
        with m.If(port.address.valid):
            m.d.sync += address.eq(port.address.payload)
        word = stored(
            m,
            plan.storage,
            "samples",
            write=write,
            at=ramp(m, bits, restart=restart, step=write),
            data=register(m, self.word, "word"),
            read_at=address[plan.piece_address_bits :],
        )
        index, width = address[: plan.piece_address_bits], len(port.data)
        piece = window(
            m, word, index, unit=PIECE_BITS, width=width, positions=plan.pieces, family=plan.family, steady=True
        )
        waited = Signal(plan.fetch_clocks)
        m.d.sync += waited.eq(Mux(port.address.valid, Cat(Const(1), waited), 0))
        m.d.comb += [
            port.address.ready.eq(waited[-1]),
            port.data.eq(register(m, Mux(port.whole, piece, 0), "data")),
        ]
        return m

    def _aligned(self, m: Module, progress: Module, store: Value) -> Value:
        """A flag that is high if the next word begins with a frame, or the snapshot has begun."""
        if self._plan.alignment == 1:
            return Const(1)
        m.submodules.phase = ResetInserter(self.flush)(phase := Module())
        _, ends_a_frame = cycle(phase, self._plan.alignment, self.taken, "phase")
        begins_a_frame = Signal(init=1)
        begun = Signal()
        with phase.If(self.taken):
            phase.d.sync += begins_a_frame.eq(ends_a_frame)
        progress.d.sync += begun.eq(begun | store)
        return begins_a_frame | begun
