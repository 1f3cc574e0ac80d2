"""The interface between the core and any datapath."""

from amaranth.lib import stream
from amaranth.lib.wiring import In, Out

from qrex.hdl.parts.part import Part
from qrex.hdl.parts.pipeline import Flow, SeedWords
from qrex.model.known_answer import SIGNATURE_BITS
from qrex.plan.architecture import Architecture


class Datapath(Part):
    """The part of the core that hashes: its lanes, the logic that feeds them, and the FIFO.

    It takes input words that have been tested, and gives output words. The sequencer controls it through five signals:
    `load`, `loaded`, `flush`, `busy` and `sending`. After `architecture.latency` clocks with no input and with `busy`
    low, it no longer needs the seed. If `sending` was low for those clocks too, it has no whole word left to send.
    """

    #: The most clocks from `load` to `loaded`.
    load_clocks: int
    #: Set by a core that knows of each reset a clock ahead, so that the datapath may keep its own copies of it.
    foresees_reset = False

    def __init__(self, architecture: Architecture) -> None:
        test = {
            "test": In(1),  # hash the known-answer test's pattern; it rises once drained, and is high until `tested`
            "tested": Out(1),
            "result": Out(SIGNATURE_BITS),  # the signature of the latest test
        }
        super().__init__(
            {
                "i": In(Flow(architecture.word_bits)),  # raw words
                "o": Out(stream.Signature(architecture.out_width)),  # extracted words
                "room": Out(1),  # more beats may be admitted
                "show": In(1, init=1),  # while low, output is held back
                "seed": In(architecture.design.seed_bits),  # steady from `load` until the datapath has drained
                "seed_words": In(SeedWords),  # the same seed, as it arrives before `load`
                "seed_usable": In(1),  # it is loaded, and its budget is not spent
                "load": In(1),  # `seed` is new; high until `loaded`
                "loaded": Out(1),  # the seed may be used
                "reset_ahead": In(1),  # the reset will be high in the next clock; driven only if `foresees_reset`
                "flush": In(1),  # forget all input and output, and nothing of the seed; never during `load`
                "busy": Out(1),  # a whole block waits to be hashed
                "sending": Out(1),  # output waits for `o`
                **(test if architecture.known_answer else {}),
            }
        )
