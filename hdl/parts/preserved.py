"""Modules that synthesis leaves whole: lanes, slices of the FIFO, and duplicated registers.

The exported Verilog has one definition for each `module_name`, so tools compile a lane once however many there are.
The module is marked `keep_hierarchy`, which also stops synthesis from merging registers that were duplicated on
purpose.
"""

from amaranth.hdl import Elaboratable, Module, Mux, ResetInserter, Signal, Value
from amaranth.lib.wiring import In, Out

from qrex.hdl.parts.part import Part

PRESERVE = {"keep": "TRUE"}
_DUPLICATE = {**PRESERVE, "dont_touch": "TRUE"}


class Preserved(Part):
    """A part whose boundary synthesis keeps. The export raises if two with one `module_name` differ in their logic."""

    module_name: str
    #: Whether the module has a reset port. Most have none, which keeps the reset's net short.
    has_reset = False
    #: Whether the Verilog keeps its memories' initial contents. Leaving them out speeds up the tools, where nothing
    #: reads a word before it is written.
    initial_memory = True


class Apart(Preserved):
    """A wrapper that makes any part a preserved module. The part's outputs must come from registers.

    A preserved module has no reset, so the wrapper adds a `clear` input in its place.
    """

    def __init__(self, inner: Part, name: str) -> None:
        self.module_name, self._inner = name, inner
        super().__init__({**inner.signature.members, "clear": In(1)})
        for member in inner.signature.members:
            setattr(self, member, getattr(inner, member))

    @property
    def job(self) -> str:
        return self._inner.job

    def build(self, platform: object) -> Module:
        m = Module()
        m.submodules.inner = ResetInserter(self.clear)(self._inner.inline(platform))
        return m


class Copy(Preserved):
    """One of several registers with the same input, so that each can lie near its own loads. Latency: 1."""

    def __init__(self, width: int) -> None:
        self.module_name = f"copy{width}"
        super().__init__(
            {
                "i": In(width),  # the value
                "o": Out(width),  # the same, a clock later
            }
        )

    def build(self, platform: object) -> Module:
        m = Module()
        copy = Signal.like(self.o, name="copy", reset_less=True, attrs=_DUPLICATE)
        m.d.sync += copy.eq(self.i)
        m.d.comb += self.o.eq(copy)
        return m


class ResetCopy(Preserved):
    """One of several registers that are high in the clock after a reset, each near its own loads."""

    module_name = "reset_copy"
    has_reset = True

    def __init__(self) -> None:
        super().__init__({"o": Out(1, init=1)})

    def build(self, platform: object) -> Module:
        m = Module()
        copy = Signal(init=1, attrs=_DUPLICATE)
        m.d.sync += copy.eq(0)
        m.d.comb += self.o.eq(copy)
        return m


class LocalReset(Preserved):
    """One of several registers that each reset one part of the core, and so can lie near that part. Latency: 1."""

    module_name = "local_reset"

    def __init__(self) -> None:
        super().__init__(
            {
                "reset": In(1),  # the whole core will be reset in the next clock
                "clear": In(1),  # only this part will be
                "o": Out(1, init=1),
            }
        )

    def build(self, platform: object) -> Module:
        m = Module()
        copy = Signal(init=1, reset_less=True, attrs=_DUPLICATE)
        # This form takes no LUT: `reset` goes to the flip-flop's synchronous set.
        m.d.sync += copy.eq(Mux(self.reset, 1, self.clear))
        m.d.comb += self.o.eq(copy)
        return m


def with_local_reset(m: Module, part: Part, reset_ahead: Value, clear_ahead: Value | int = 0) -> Elaboratable:
    """`part`, reset by a register of its own and not by the domain's long net, in the very same clocks.

    `reset_ahead` must be high in the clock before each reset of the domain. `clear_ahead` resets this part alone, and
    likewise comes a clock early.
    """
    m.submodules += (local := LocalReset())
    m.d.comb += [local.reset.eq(reset_ahead), local.clear.eq(clear_ahead)]
    part.takes_domain_reset = False
    return ResetInserter(local.o)(part)
