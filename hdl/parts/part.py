"""The base class of the components that become modules of the exported Verilog."""

import inspect
import re
from contextlib import suppress
from typing import Self

from amaranth.hdl import Module
from amaranth.lib import wiring

from qrex.hdl.parts.platforms import Exporter


class Part(wiring.Component):
    """A component that is exported as a module of its own, with the ports of its signature.

    A subclass writes `build` in place of `elaborate`. Other logic may use it only through its signature, since
    nothing else crosses the module's boundary. The first sentence of its docstring heads the module in the Verilog.
    """

    _recipe: object
    #: Whether its module gets the reset of its clock domain. Otherwise it gets only that of a `ResetInserter`, which
    #: must then be high whenever the domain's is.
    takes_domain_reset = True

    def __new__(cls, *arguments: object, **keywords: object) -> Self:
        part = super().__new__(cls, src_loc_at=1)
        part._recipe = (cls, arguments, keywords)
        return part

    def is_made_like(self, other: "Part") -> bool:
        """Whether both came from equal calls, which shows without building them that their logic is the same."""
        with suppress(TypeError, ValueError):  # a comparison of signals or arrays has no truth value
            return self._recipe == other._recipe
        return False

    @property
    def job(self) -> str:
        """One sentence that says what the module is."""
        paragraph = (inspect.getdoc(type(self)) or f"{type(self).__name__}.").partition("\n\n")[0]
        return re.split(r"(?<=\.) ", " ".join(paragraph.split()))[0].replace("`", "")

    def build(self, platform: object) -> Module:
        raise NotImplementedError

    def inline(self, platform: object) -> Module:
        """Its logic with no boundary around it, even in the exported Verilog."""
        self._MustUse__used = True  # or Amaranth would warn that it was never elaborated
        return self.build(platform)

    def elaborate(self, platform: object) -> Module:
        return platform.placeholder() if isinstance(platform, Exporter) else self.build(platform)
