"""The interface between the core and any datapath."""

from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from qrex.hdl.parts.pipeline import Flow
from qrex.plan.architecture import Architecture


class Engine(wiring.Component):
    """Everything from tested input words to output words: lanes, what feeds them, and the FIFO."""

    #: Clocks from `start` until the seed may be used.
    load_clocks: int

    def __init__(self, architecture: Architecture) -> None:
        super().__init__(
            {
                "i": In(Flow(architecture.in_width)),  # raw words
                "o": Out(stream.Signature(architecture.out_width)),  # extracted words
                "room": Out(1),  # more beats may be admitted
                "show": In(1, init=1),  # while low, output is held back
                "seed": In(architecture.design.seed_bits),  # steady while any block is in flight
                "start": In(1),  # one clock says that `seed` is new
                "seeded": In(1),  # `seed` is whole and loaded
                "flush": In(1),  # forget all input and output
                "busy": Out(1),  # a whole block waits for the seed's use
            }
        )
