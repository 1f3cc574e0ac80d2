"""The clock crossing, an asynchronous FIFO from the source's clock to the core's.

Its pointers are never reset, because resets that reach the two clocks at different times could pull them apart. It is
emptied by reading out and discarding its words, in one of two ways.

After a reset, the core's side closes the input and waits until the source's side confirms that:

    core's side     lowers `opened`, and flips `token`
    source's side   sees `opened` low after two of its clocks, and stops writing
    source's side   sees `token` after four clocks, and so echoes it only after its last write
    core's side     sees the echo, and discards all that the FIFO holds

Only one flip is ever under way, and the token is not reset either, so an old echo cannot be taken for a new one.

After an alarm is cleared, the input may stay open, since some sources cannot be stopped. The core's side then marks how
far the FIFO had been written, and discards the words before that mark.
"""

from itertools import pairwise

from amaranth.hdl import Assert, Cat, ClockDomain, Const, Module, Mux, Signal, Value
from amaranth.lib import stream
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from qrex.hdl.parts.counters import elapsed, incremented
from qrex.hdl.parts.part import Part
from qrex.hdl.parts.pipeline import named, register
from qrex.hdl.parts.platforms import ram_style
from qrex.hdl.parts.preserved import PRESERVE
from qrex.plan.architecture import CROSSING_DEPTH

#: Amaranth does not let a local clock domain share its name with one further up, so this is a name that no user has.
SOURCE_DOMAIN = "qrex_source"
_ECHO_STAGES = 4
#: The two synchronizing registers, and one more clock for a bit that the first one just missed.
_POINTER_CLOCKS = 3


def crossing_paths(*, drops: bool) -> list[tuple[str, str]]:
    """Every path between the clocks, from register to register, as the Verilog names them."""
    return [
        ("opened", "listening_stage0"),
        ("token", "token_seen_stage0"),
        (f"token_seen_stage{_ECHO_STAGES - 1}", "echo_stage0"),
        ("read_gray", "read_seen_stage0"),
        ("written_gray", "written_seen_stage0"),
        ("storage", "o__payload_q"),
        *[("lost", "lost_seen_stage0")] * drops,
    ]


def _crossed(m: Module, value: Value, domain: str, name: str, stages: int = 2) -> Value:
    """`value` through a synchronizer of `stages` registers in `domain`.

    The timing constraints name the first stage. The attributes stop synthesis from merging the stages into a
    shift-register LUT.
    """
    for stage in range(stages):
        later = Signal(
            len(value), name=f"{name}_stage{stage}", reset_less=True, attrs={**PRESERVE, "ASYNC_REG": "TRUE"}
        )
        m.d[domain] += later.eq(value)
        value = later
    return value


def _pointer(m: Module, domain: str, step: Value, name: str) -> tuple[Value, Signal, Signal]:
    """One of the FIFO's pointers, as three values: the RAM address, its Gray code, and the Gray code's next value.

    The Gray code has one more bit, which tells full from empty, and is what crosses to the other clock. The binary
    count runs two steps ahead of it. Otherwise their top bits would be equal, and synthesis could merge the two
    registers into one that the constraints do not name.
    """
    bits = CROSSING_DEPTH.bit_length()
    count = Signal(bits, name=f"{name}_count", init=2, reset_less=True)
    ahead = Signal(bits, name=f"{name}_ahead", init=1, reset_less=True)
    gray = Signal(bits, name=f"{name}_gray", reset_less=True)
    with m.If(step):
        m.d[domain] += [count.eq(incremented(count)), ahead.eq(count ^ count[1:]), gray.eq(ahead)]
    return count[:-1], gray, ahead


def _distance(start: Value, end: Value) -> Value:
    """The steps from one Gray code to another. Only the proofs use it."""
    first, last = (Cat(gray[bit:].xor() for bit in range(len(gray))) for gray in (start, end))
    return (last - first)[: len(start)]


class Crossing(Part):
    """An asynchronous FIFO that carries input words from the source's clock to the core's, at any ratio of the two.

    After `patience` clocks with no echo, the source's clock counts as stopped. If a source that cannot wait
    (`drops`) finds the FIFO full, nothing more is taken until reset: the words after a gap would make a block that
    the source never produced.
    """

    def __init__(self, width: int, *, drops: bool, patience: int) -> None:
        self._drops, self._patience = drops, patience
        super().__init__(
            {
                "source_clk": In(1),  # the source's clock
                "i": In(stream.Signature(width)),  # on `source_clk`
                "o": Out(stream.Signature(width)),  # the same words, on the core's clock
                "enable": In(1),  # let `i` take words
                "forget": In(1),  # one clock: no word that `i` has taken by its end may leave afterwards
                "closed": Out(1),  # any word that `i` still takes stays hidden until `enable` is high again
                "empty": Out(1),  # no word is ready to leave
                "overrun": Out(1),  # a word was lost
            }
        )

    def build(self, platform: object) -> Module:
        m = Module()
        m.domains += (source := ClockDomain(name=SOURCE_DOMAIN, local=True, reset_less=True))
        m.d.comb += source.clk.eq(self.source_clk)
        opened, discarding = Signal(name="opened"), Signal(name="discarding", init=1)
        m.d.sync += opened.eq(self.enable & ~discarding)
        listening = _crossed(m, opened, SOURCE_DOMAIN, "listening")
        confirmed = self._confirmation(m, opened)
        gave_up = elapsed(m, self._patience, ~opened, "gave_up") if self._patience else Const(0)
        m.d.comb += self.closed.eq(~opened & (confirmed | gave_up))

        m.submodules.storage = storage = Memory(
            shape=len(self.i.payload), depth=CROSSING_DEPTH, init=[], attrs=ram_style(platform)
        )
        writer = storage.write_port(domain=SOURCE_DOMAIN)
        reader = storage.read_port(domain="comb")
        write_address, written, _ = _pointer(m, SOURCE_DOMAIN, writer.en, "written")
        reading = Signal()
        read_address, read, read_next = _pointer(m, "sync", reading, "read")
        read_seen = _crossed(m, read, SOURCE_DOMAIN, "read_seen")
        full = read_seen == written ^ 3 * CROSSING_DEPTH // 2
        # A source clock that had stopped may write a word or two when it restarts. They must not meet the old seed, so
        # the write pointer that the reader sees is frozen while the crossing is closed.
        visible = Signal.like(written, name="visible")
        seen, marking = _crossed(m, written, "sync", "written_seen"), self._marking(m)
        with m.If(~self.closed | discarding | marking):
            m.d.sync += visible.eq(seen)
        mark, behind = Signal.like(written, name="mark"), Signal(name="behind")
        with m.If(marking):
            m.d.sync += mark.eq(seen)
        stale = named(m, marking | behind & (read != mark), "stale")
        m.d.sync += behind.eq(stale)
        # Not reset, as the pointers are not.
        stored = register(m, Mux(reading, visible != read_next, visible != read), "stored")
        with m.If(confirmed & ~stored):
            m.d.sync += discarding.eq(0)
        m.d.sync += self.o.valid.eq(~self.forget & (self.o.valid & ~self.o.ready | stored & ~discarding & ~stale))

        word = Signal(len(reader.data), name="word", reset_less=True, attrs=PRESERVE)
        with m.If(reading):
            m.d.sync += word.eq(reader.data)

        lost = Signal()
        if self._drops:
            m.d[SOURCE_DOMAIN] += lost.eq(listening & (lost | self.i.valid & full))
            m.d.sync += self.overrun.eq(~discarding & (self.overrun | _crossed(m, lost, "sync", "lost_seen")))
        m.d.comb += [
            self.i.ready.eq(listening & ~full & ~lost),
            writer.en.eq(self.i.valid & self.i.ready),
            writer.addr.eq(write_address),
            writer.data.eq(self.i.payload),
            reading.eq(stored & (~self.o.valid | self.o.ready)),
            reader.addr.eq(read_address),
            self.o.payload.eq(word),
            self.empty.eq(~stored & ~self.o.valid),
        ]
        if platform == "formal":
            # Every view of a pointer lags behind it, and the FIFO never holds more than it can.
            places = [_distance(read_seen, gray) for gray in (read, visible, seen, written)]
            m.d.comb += [Assert(before <= after) for before, after in pairwise([*places, CROSSING_DEPTH])]
            m.d.comb += Assert(~stored | (visible != read))
        return m

    def _marking(self, m: Module) -> Signal:
        """High after `forget`, until the last word before it shows in the pointer that has crossed."""
        marking = Signal(name="marking")
        later = Signal(_POINTER_CLOCKS - 1)
        m.d.sync += [later.eq(Cat(self.forget, later)), marking.eq(self.forget | later.any())]
        return marking

    def _confirmation(self, m: Module, opened: Value) -> Signal:
        """High once the source's side has seen `opened` low, and its last word has become visible."""
        token, asked, confirmed = Signal(name="token", reset_less=True), Signal(name="asked"), Signal(name="confirmed")
        echo = _crossed(m, _crossed(m, token, SOURCE_DOMAIN, "token_seen", _ECHO_STAGES), "sync", "echo", _ECHO_STAGES)
        with m.If(opened):
            m.d.sync += [asked.eq(0), confirmed.eq(0)]
        with m.Elif(echo == token):
            m.d.sync += [token.eq(token ^ ~asked), asked.eq(1), confirmed.eq(asked)]
        return confirmed
