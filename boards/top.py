"""What every board shares: reset, LEDs, and the design adapted to the board."""

from math import ceil

from amaranth.hdl import Cat, ClockDomain, Module, Signal
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from qrex.boards import protocol
from qrex.boards.catalog import LEDS, Board
from qrex.boards.loopback import Loopback
from qrex.boards.selftest import BEATS, SelfTest
from qrex.design.design import Design
from qrex.design.lanes import PAPER_LANES
from qrex.errors import QrexError
from qrex.hdl.parts.part import Part
from qrex.plan.datapaths.catalog import architecture_of


def _check_is_bare(design: Design) -> None:
    """A board's top level connects only the hash. The error gives the options that test the same matrix there."""
    if design.extractor == "neq":
        raise QrexError("a board's top level runs only Algorithm 1; use --extractor eq, or check neq with `qrex sim`")
    extras = {
        "health tests": design.health,
        "registers": design.control,
        "dropping": design.overflow == "drop",
        "decimation": design.layout.decimation > 1,
        "slots": design.slot_bits,
        "a second clock": design.input_clock_mhz,
    }
    if found := [name for name, present in extras.items() if present]:
        bare = [f"--matrix {design.sizes.first}", *["--gadget modified"] * (design.gadget == "modified")]
        bare += [f"--in-width {design.layout.word_bits}"] * bool(design.layout.word_bits)
        raise QrexError(
            f"a board's top level tests the hash alone, without this design's {', '.join(found)}. To test the same "
            f"matrix on the board, give only `{' '.join(bare)}` as the design. To run the whole core, add the files "
            "of `qrex generate` to a project of your own, as docs/zynq.md and docs/litex.md show, or use --board "
            "red-pitaya"
        )


def design_for(board: Board, top: str, design: Design) -> Design:
    """The board sets the device and the clock, and the top level sets the buses."""
    if top not in board.tops:
        raise QrexError(f"this board has no {top} top level; it has {' and '.join(board.tops)}")
    _check_is_bare(design)
    design = design.replace(device=board.device, clock_mhz=board.clock_mhz, out_width=None, packet_words=None)
    if top == "uart":
        return design.replace(in_width=8, out_width=8)
    if design.lanes is None and design.in_width is None and ":" not in design.engine:
        return design.replace(lanes=min(PAPER_LANES, architecture_of(design.replace(lanes="max")).lanes))
    return design


class BoardTop(Part):
    """The logic on a board: the self-test or the UART design, with its reset and LEDs.

    It is held in reset at power-up and while `reset`, which may be asynchronous, is high. The LEDs show fail, pass and
    a heartbeat for the self-test; busy, seeded and a heartbeat for the UART.
    """

    def __init__(self, design: Design, top: str, *, beats: int = BEATS, divisor: int = 0, patience: int = 0) -> None:
        self._hertz = design.clock_mhz * 10**6
        self.inner: SelfTest | Loopback
        members = {"clock": In(1), "reset": In(1), "leds": Out(LEDS)}
        if top == "uart":
            self.inner = Loopback(
                design,
                divisor=divisor or round(self._hertz / protocol.BAUD),
                patience=patience or ceil(self._hertz * protocol.PATIENCE_SECONDS),
            )
            members |= {"rx": In(1, init=1), "tx": Out(1, init=1)}
        else:
            self.inner = SelfTest(design, beats)
        super().__init__(members)

    def build(self, platform: object) -> Module:
        m = Module()
        m.submodules.inner = inner = self.inner
        m.domains.sync = domain = ClockDomain(name="sync", local=True)
        m.submodules.reset = FFSynchronizer(self.reset, domain.rst, init=1, stages=4)
        heartbeat = Signal(int(self._hertz).bit_length())
        m.d.sync += heartbeat.eq(heartbeat + 1)
        if isinstance(inner, Loopback):
            m.d.comb += [inner.rx.eq(self.rx), self.tx.eq(inner.tx)]
            m.d.sync += self.leds.eq(Cat(inner.busy, inner.seeded, heartbeat[-1]))
        else:
            m.d.sync += self.leds.eq(Cat(inner.failed, inner.passed, heartbeat[-1]))
        m.d.comb += domain.clk.eq(self.clock)
        return m
