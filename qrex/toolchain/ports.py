"""The ports of a top module, as templates need them."""

from dataclasses import dataclass

from amaranth.hdl import Shape
from amaranth.lib import wiring


@dataclass(frozen=True)
class Port:
    name: str
    width: int
    is_input: bool

    @property
    def range(self) -> str:
        # A bus stays a vector even when it is one bit wide.
        return f"[{self.width - 1}:0] " if self.width > 1 or self.name.endswith("data") else ""

    @property
    def pattern(self) -> str:
        """For a constraint: the port, or all bits of a bus."""
        return f"{{{self.name}[*]}}" if self.range else self.name


def ports_of(component: wiring.Component) -> list[Port]:
    return [
        Port(name, Shape.cast(member.shape).width, member.flow == wiring.In)
        for name, member in component.signature.members.items()
    ]
