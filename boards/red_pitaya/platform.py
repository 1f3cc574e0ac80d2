"""The facts of the board: its pins, its clocks, and where the instrument lies in the processor's address space.

The pin-out and the ADC's coding are those of Red Pitaya's own FPGA design, and the buffer is from its device tree.
"""

from fractions import Fraction

from amaranth.build import Attrs, Clock, DiffPairs, Pins, Resource
from amaranth_boards.redpitaya_125_14 import RedPitaya14Platform
from amaranth_boards.resources import LEDResources

from qrex.boards.catalog import Pin, pins_of

DEVICE = "xc7z010"
SAMPLE_BITS, INPUTS, LEDS = 14, 2, 8
ADC_MHZ = 125
#: The processor's clock for the fabric is independent of the ADC's, so it must be the faster. It divides 1,000 MHz, and
#: this is the first step above 125 MHz.
CORE_MHZ = Fraction("142.857")
CORE_HERTZ = 142_857_143
#: The boot loader sets the high-performance ports to this width.
MEMORY_BITS = 64
#: The stock firmware's registers are at 0x40000000, so its programs cannot reach these by mistake.
REGISTERS_ADDRESS = 0x43C0_0000
#: The stock device tree reserves 32 MiB here, and that of some older releases 2 MiB.
BUFFER_ADDRESS, BUFFER_BYTES = 0x0100_0000, 2 << 20

_ADC_PINS = (
    "Y17 W16 Y16 W15 W14 Y14 W13 V12 V13 T14 T15 V15 T16 V16",
    "R18 P16 P18 N17 R19 T20 T19 U20 V20 W20 W19 Y19 W18 Y18",
)


class RedPitayaPlatform(RedPitaya14Platform):
    """The platform of amaranth-boards, with the ADC's pins and with the I/O standards of the board's maker."""

    resources = [
        *(each for each in RedPitaya14Platform.resources if each.name not in ("clk125", "led")),
        Resource("clk125", 0, DiffPairs("U18", "U19", dir="i"), Clock(125e6), Attrs(IOSTANDARD="DIFF_HSTL_I_18")),
        *(
            Resource("adc", index, Pins(pins, dir="i"), Attrs(IOSTANDARD="LVCMOS18", IOB="TRUE"))
            for index, pins in enumerate(_ADC_PINS)
        ),
        # It turns on the ADC's duty-cycle stabilizer.
        Resource("adc_cdcs", 0, Pins("V18", dir="o"), Attrs(IOSTANDARD="LVCMOS18", SLEW="FAST", DRIVE="8")),
        *LEDResources(
            pins="F16 F17 G15 H15 K14 G14 J15 J14", attrs=Attrs(IOSTANDARD="LVCMOS33", SLEW="SLOW", DRIVE="4")
        ),
    ]


def pins(channels: int) -> list[Pin]:
    """The pins of an instrument that uses so many of the inputs, beginning with IN1."""
    platform = RedPitayaPlatform()
    wanted = {"adc_clock": ("clk125", 0), "adc_cdcs": ("adc_cdcs", 0)}
    wanted |= {f"adc{index}": ("adc", index) for index in range(channels)}
    wanted |= {f"led{index}": ("led", index) for index in range(LEDS)}
    return [
        pin
        for port, (name, index) in wanted.items()
        for pin in pins_of(port, platform.request(name, index, dir="-"), is_input=name in ("clk125", "adc"))
    ]
