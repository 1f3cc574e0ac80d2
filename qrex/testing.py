"""For a testbench of your own: the words to offer a core, the words to expect, and a simulator that starts quickly.

Words are integers, as the core's buses carry them. They suit `Core` in Amaranth and the exported Verilog alike.
"""

import numpy as np
from amaranth.hdl import Elaboratable
from amaranth.sim import Simulator

from qrex.api.captures import CodesLike, bits_of
from qrex.api.designs import settled
from qrex.api.seeds import unchecked_seed
from qrex.design.design import Design
from qrex.design.seeds import SEED_WORD
from qrex.errors import QrexError
from qrex.model.bits import Bits, join, to_words
from qrex.plan.architecture import Architecture
from qrex.plan.datapaths.catalog import architecture_of
from qrex.sim.expectation import Expectation
from qrex.sim.preloading import preloading_simulator

__all__ = ["input_words", "output_words", "seed_words", "simulator"]


def _whole_words(codes: CodesLike, architecture: Architecture) -> Bits:
    bits = bits_of(codes, architecture.design)
    return bits[: len(bits) - len(bits) % architecture.bus_bits]


def seed_words(design: Design, seed: bytes) -> list[int]:
    """The 32-bit words to offer on the seed's stream, or to write to SEED. A built-in seed needs none."""
    design = settled(design)
    bits = unchecked_seed(design, seed)
    return [] if design.engine == "fixed" else to_words(np.pad(bits, (0, -len(bits) % SEED_WORD)), SEED_WORD)


def input_words(design: Design, codes: CodesLike) -> list[int]:
    """The words that carry `codes` on the input bus, with zeros as the padding of any slots.

    Codes that do not fill a last word are left out, since the core would hash any filler.
    """
    architecture = architecture_of(settled(design))
    return to_words(architecture.design.layout.in_slots(_whole_words(codes, architecture)), architecture.port_bits)


def output_words(design: Design, codes: CodesLike, seed: bytes) -> list[int]:
    """The words that a core gives for `input_words(design, codes)`, after a reset and `seed`, if it drops nothing.

    They end where the core's output does: at the last whole beat and word, at the budget, or at a health alarm.
    With `hold_output` the core may keep the last few of them until another stretch has passed.
    """
    architecture = architecture_of(design := settled(design))
    expectation = Expectation(architecture)
    expectation.reseed(unchecked_seed(design, seed))
    expectation.accept(_whole_words(codes, architecture))
    # A core that drops counts every beat as a candidate, and hashes those within the budget.
    beats = expectation.released[: architecture.budget_beats if design.overflow == "drop" else None]
    return to_words(join(block for beat in beats for block in beat.blocks), architecture.out_width)


def simulator(top: Elaboratable) -> Simulator:
    """An Amaranth simulator for any design that holds one or more of `Core`. Add its clocks and testbenches as usual.

    It runs the cores' real logic, but fills their tables in one clock, so `seeded` rises sooner than in hardware.
    """
    if not isinstance(top, Elaboratable):
        raise QrexError(f"an Amaranth design is needed, such as qrex.Core(design), and not {type(top).__name__}")
    return preloading_simulator(top)
