"""The CRC-32 check of seeds that are written through the SEED register."""

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib.wiring import In, Out

from qrex.design.seeds import SEED_WORD
from qrex.hdl.parts.part import Part
from qrex.hdl.parts.pipeline import named, register

#: The polynomial of zlib's CRC-32, in reflected form.
_POLYNOMIAL = 0xEDB88320
# A whole word in one clock would take four times the LUTs, and one bit a clock would keep the bus waiting too long.
_BITS_A_CLOCK = 4
_STEPS = SEED_WORD // _BITS_A_CLOCK


def _divided(remainder: Value) -> Value:
    """The CRC's remainder after `_BITS_A_CLOCK` more steps of the division. Each bit is an XOR of a few old bits."""
    sums = [{bit} for bit in range(SEED_WORD)]
    for _ in range(_BITS_A_CLOCK):
        leaving, *sums = [*sums, set[int]()]
        sums = [terms ^ leaving if _POLYNOMIAL >> bit & 1 else terms for bit, terms in enumerate(sums)]
    return Cat(Cat(remainder[bit] for bit in sorted(terms)).xor() for terms in sums)


class SeedCrc(Part):
    """A check of each seed from the SEED register against the CRC-32 that the driver wrote to SEED_CRC.

    It does nothing until its first `set_crc`. From then on each word keeps it busy for eight clocks.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "word": In(SEED_WORD),
                "set_crc": In(1),  # `word` is the CRC of later seeds, and the next word begins one
                "write": In(1),  # `word` is a seed's next word; also forbidden in the clock after `busy`
                "complete": In(1),  # the last one that was written ended a seed
                "busy": Out(1),  # neither `set_crc` nor `write` may come
                "judging": Out(1),  # `wrong` is not valid yet
                "wrong": Out(1),  # the last whole seed did not match
            }
        )

    def build(self, platform: object) -> Module:
        m = Module()
        remainder, expected = (Signal(SEED_WORD, name=name, reset_less=True) for name in ("remainder", "expected"))
        armed = Signal()
        ticks = Signal(_STEPS + 2)
        begins = named(m, self.write & armed, "begins")
        m.d.sync += [
            ticks.eq(Cat(begins, ticks)),
            self.busy.eq(begins | self.busy & ~ticks[_STEPS - 1]),
            self.judging.eq(begins | self.judging & ~ticks[-1]),
        ]
        with m.If(self.set_crc):
            m.d.sync += [armed.eq(1), expected.eq(self.word)]
        with m.If(self.set_crc | ticks[_STEPS] & self.complete):
            m.d.sync += remainder.eq(-1)
        with m.Elif(self.write | self.busy):
            m.d.sync += remainder.eq(Mux(self.busy, _divided(remainder), remainder ^ self.word))

        # zlib inverts the remainder at the end.
        differences = ~remainder ^ expected
        differs = register(m, Cat(differences[at : at + 6].any() for at in range(0, SEED_WORD, 6)), "differs")
        with m.If(ticks[-1]):
            m.d.sync += self.wrong.eq(differs.any())
        return m
