"""The boards, and their pins as their Amaranth platforms give them."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

from amaranth.build import Attrs, Pins, Platform, Resource
from amaranth.lib import io
from amaranth_boards.arty_a7 import ArtyA7_35Platform, ArtyA7_100Platform
from amaranth_boards.genesys2 import Genesys2Platform
from amaranth_boards.kc705 import KC705Platform
from amaranth_boards.ulx3s import ULX3S_85F_Platform

from qrex.boards.ypcb import YPCB003381P1Platform

LEDS = 3


@dataclass(frozen=True)
class Pin:
    port: str
    site: str
    is_input: bool
    inverted: bool
    attributes: dict[str, str]


def pins_of(name: str, port: io.SingleEndedPort | io.DifferentialPort, *, is_input: bool) -> list[Pin]:
    wires = {f"{name}_p": port.p, f"{name}_n": port.n} if isinstance(port, io.DifferentialPort) else {name: port.io}
    return [
        Pin(f"{label}[{bit}]" if len(wire) > 1 else label, pin.name, is_input, port.invert[bit], dict(pin.attrs))
        for label, wire in wires.items()
        for bit, pin in enumerate(wire.metadata)
    ]


@dataclass(frozen=True, kw_only=True)
class Board:
    platform: Callable[[], Platform]
    device: str
    oscillator_mhz: Fraction
    #: The core's clock, if a PLL makes it.
    pll_mhz: Fraction | None = None
    #: The first is the default.
    tops: tuple[str, ...] = ("selftest",)
    #: The configuration bank's voltage, where the board's documents state it.
    config_volts: str | None = None
    #: The resource that resets the design, where the platform names none.
    button: str | None = None
    #: Vivado's name for the part, where the platform's is wrong.
    true_part: str | None = None

    @property
    def clock_mhz(self) -> Fraction:
        return self.pll_mhz or self.oscillator_mhz

    @property
    def part(self) -> str:
        platform = self.platform()
        return self.true_part or f"{platform.device}{platform.package}-{platform.speed}"

    def pins(self, top: str) -> list[Pin]:
        platform = self.platform()
        pins = pins_of("clock", platform.request(platform.default_clk, dir="-"), is_input=True)
        pins += pins_of("button", platform.request(self.button or platform.default_rst, dir="-"), is_input=True)
        for index in range(LEDS):
            pins += pins_of(f"led{index}", platform.request("led", index, dir="-"), is_input=False)
        if top == "uart":
            uart = platform.request("uart", dir="-")
            pins += pins_of("rx", uart.rx, is_input=True) + pins_of("tx", uart.tx, is_input=False)
        return pins


class _KC705(KC705Platform):
    """With the CPU_RST button."""

    default_rst = "rst"
    resources = (*KC705Platform.resources, Resource("rst", 0, Pins("AB7", dir="i"), Attrs(IOSTANDARD="LVCMOS15")))


_BOTH = ("selftest", "uart")
BOARDS = {
    "ypcb-00338-1p1": Board(platform=YPCB003381P1Platform, device="xc7k480t", oscillator_mhz=Fraction(200)),
    # The platform rounds this oscillator's 156.25 MHz down, which would loosen the constraint.
    "kc705": Board(platform=_KC705, device="xc7k325t", oscillator_mhz=Fraction("156.25"), config_volts="2.5"),
    "genesys2": Board(platform=Genesys2Platform, device="xc7k325t", oscillator_mhz=Fraction(200), config_volts="3.3"),
    "arty-a7-35": Board(
        platform=ArtyA7_35Platform, device="xc7a35t", oscillator_mhz=Fraction(100), tops=_BOTH, config_volts="3.3"
    ),
    "arty-a7-100": Board(
        platform=ArtyA7_100Platform,
        device="xc7a100t",
        oscillator_mhz=Fraction(100),
        tops=_BOTH,
        config_volts="3.3",
        true_part="xc7a100tcsg324-1",
    ),
    "ulx3s-85f": Board(
        platform=ULX3S_85F_Platform,
        device="ecp5-85",
        oscillator_mhz=Fraction(25),
        pll_mhz=Fraction(100),
        tops=_BOTH[::-1],
        button="button_fire",
    ),
}
