"""A UART: eight data bits, no parity, one stop bit, `divisor` clocks a bit."""

from amaranth.hdl import Cat, Const, Module, Signal
from amaranth.lib import stream
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from qrex.hdl.parts.part import Part


class Receiver(Part):
    """The UART's receiver. `valid` pulses for each byte, and a byte with no stop bit is discarded."""

    def __init__(self, divisor: int) -> None:
        self._divisor = divisor
        super().__init__({"line": In(1, init=1), "byte": Out(8), "valid": Out(1)})

    def build(self, platform: object) -> Module:
        m = Module()
        line = Signal(init=1)
        m.submodules.synchronizer = FFSynchronizer(self.line, line, init=1)
        wait = Signal(range(self._divisor))
        left = Signal(range(11))
        m.d.sync += [self.valid.eq(0), wait.eq(wait - 1)]
        with m.If(left == 0):
            with m.If(~line):
                m.d.sync += [left.eq(10), wait.eq(self._divisor // 2 - 1)]
        with m.Elif(wait == 0):
            m.d.sync += [left.eq(left - 1), wait.eq(self._divisor - 1)]
            with m.If((left == 10) & line):
                m.d.sync += left.eq(0)  # a glitch, not a start bit
            with m.Elif(left == 1):
                m.d.sync += self.valid.eq(line)
            with m.Else():
                m.d.sync += self.byte.eq(Cat(self.byte[1:], line))
        return m


class Transmitter(Part):
    """The UART's transmitter."""

    def __init__(self, divisor: int) -> None:
        self._divisor = divisor
        super().__init__({"bytes": In(stream.Signature(8)), "line": Out(1, init=1)})

    def build(self, platform: object) -> Module:
        m = Module()
        wait = Signal(range(self._divisor))
        left = Signal(range(11))
        frame = Signal(9, init=0x1FF)
        m.d.comb += [self.bytes.ready.eq(left == 0), self.line.eq(frame[0])]
        m.d.sync += wait.eq(wait - 1)
        with m.If(left == 0):
            with m.If(self.bytes.valid):
                m.d.sync += [frame.eq(Cat(Const(0), self.bytes.payload)), left.eq(10), wait.eq(self._divisor - 1)]
        with m.Elif(wait == 0):
            m.d.sync += [frame.eq(Cat(frame[1:], Const(1))), left.eq(left - 1), wait.eq(self._divisor - 1)]
        return m
