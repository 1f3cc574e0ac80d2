"""What the control of a core must do, as formal harnesses. Each returns its clauses as (condition, claim).

Resets, seeds, clears, stalls and the ticks of a source's clock are free to come at any time. Where a harness follows
data, a word is marked by its lowest bit, which the core then copies to its output. Its second bit makes it fail a test.
"""

from amaranth.hdl import (
    Assume,
    Cat,
    ClockSignal,
    Const,
    DomainRenamer,
    EnableInserter,
    Module,
    Mux,
    ResetInserter,
    ResetSignal,
    Signal,
)
from amaranth.lib.wiring import In
from formal import free, past, sink, source
from scenarios import design_of

from qrex import Core
from qrex.devices.xc7 import XC7
from qrex.hdl.bus.axi import AxiCore
from qrex.hdl.health.quarantine import Quarantine
from qrex.hdl.parts.crossing import SOURCE_DOMAIN, Crossing
from qrex.plan.parts import QuarantinePlan

#: A block is one word of one sample.
_TINY = {
    "matrix": "1x2",
    "sample_bits": 2,
    "min_entropy": 1,
    "health": True,
    "lanes": 1,
    "engine": "array",
    "splits": 0,
}
#: A block is two words.
RING = {"matrix": "2x6", "sample_bits": 3, "in_width": 3, "engine": "ring", "device": "ecp5-85"}
NOISE = {"noise_power": "0.1:0.2"}
STRETCH_WORDS = BUDGET_BEATS = 2
#: A seed is two words.
_TWO_WORDS = {"matrix": "1x34", "health": False}


def word_test(self, platform):
    """Stands for each test of the standard, unless there is a noise monitor."""
    m = Module()
    m.d.comb += self.trip.eq(self.valid & self.data[1] & (not self._plan.noise))
    return m


def stretch_test(self, platform):
    """Stands for the noise monitor: a stretch fails with its last word, if that has its second bit set."""
    m, last = Module(), Signal()
    m.d.sync += last.eq(last ^ self.valid)
    m.d.comb += [self.judged.eq(self.valid & last), self.trip.eq(self.judged & self.data[1])]
    return m


def since(m, event, *, until):
    """High from the clock after `event`, until the one in which `until` holds."""
    held = Signal()
    m.d.sync += held.eq(event | held & ~until)
    return held & ~until


def at_most_once(m, event):
    before = Signal(reset_less=True)
    m.d.sync += before.eq(before | event)
    return ~(event & before)


def core_of(m, steady=False, **options):
    """A `steady` source's clock ticks with the core's."""
    m.d.comb += ResetSignal().eq(free(m, Signal()))
    core, ticks = Core(design_of(**_TINY | options)), Const(1)
    if core.design.input_clock_mhz:
        m.d.comb += core.raw_clk.eq(ClockSignal())
        ticks = ticks if steady else free(m, Signal())
    m.submodules.core = EnableInserter({SOURCE_DOMAIN: ticks})(core)
    if core.design.health:
        free(m, core.clear_alarm)
    taken = free(m, core.raw.valid) & core.raw.ready & ticks
    free(m, core.raw.payload)
    return core, taken, sink(m, core.out)


def copying_core(m, **options):
    """With this seed a block's output is the sum of its words' marks."""
    core, taken, given = core_of(m, **options)
    free(m, core.seed.valid)
    m.d.comb += core.seed.payload.eq(0b0101)
    return core, taken, given


def cleared(m, core):
    return past(m, core.alarm) & ~core.alarm


def seed_words(m, core):
    """Seeds of two words with one free bit each. Returns a write, whether the newest seed is whole, and its bits."""
    port = core.seed_buffer.i if core.seed_buffer else core.seed
    took = source(m, port)
    half, whole, bits = Signal(), Signal(), Signal(2)
    m.d.comb += Assume(~port.valid | (port.payload[1:] == 0))
    with m.If(took):
        m.d.sync += [half.eq(~half), whole.eq(half), bits.eq(Cat(bits[1], port.payload[0]))]
    return took, half, whole, bits


def in_flight(m, core):
    admitted = [core.admitted]
    for _ in range(core.latency):
        admitted.append(past(m, admitted[-1]))
    return Cat(admitted).any()


def only_a_loaded_seed_is_used(by_register):
    def harness(m):
        core, _, _ = core_of(m, matrix="1x34", engine="lutram", device="ecp5-25", control=by_register)
        _, _, whole, bits = seed_words(m, core)
        datapath = core._datapath
        loading, began, filled = datapath._multiplier.loading, Signal(), Signal()
        address, held = datapath._multiplier._groups[0][0].bus.address, Cat(datapath.seed[0], datapath.seed[32])
        changed = held != past(m, held)
        m.d.sync += [
            began.eq(loading & ~changed & (began | ~past(m, loading))),
            filled.eq(~changed & (filled | began & (address == 15))),
        ]
        return {
            "the newest seed": (core.admitted, whole & (held == bits)),
            "tables filled": (in_flight(m, core), filled & ~loading & ~changed),
        }

    return harness


def a_ring_is_loaded_before_use(m):
    """Its loader must have run from start to end after the seed's word, and neither comes while a block is inside."""
    core, _, _ = copying_core(m, **RING)
    took, loading = core.seed.valid & core.seed.ready, core._datapath._multiplier.loading
    began = since(m, loading & ~past(m, loading) & ~took, until=took)
    return {"tables filled": (in_flight(m, core), began & ~loading)}


def a_refused_seed_is_never_used(by_register):
    def harness(m):
        core, _, _ = core_of(m, **_TWO_WORDS, gadget="modified", control=by_register)
        _, _, whole, bits = seed_words(m, core)
        return {
            "not of zeros": (core.admitted, whole & (bits != 0)),
            "only zeros are refused": (core.seed_refused & whole & ~past(m, ~whole), bits == 0),
        }

    return harness


def a_damaged_seed_is_never_used(m):
    """Without its division the CRC is the XOR of the words. One may be written in the middle of a seed."""
    core, _, _ = core_of(m, **_TWO_WORDS, control=True)
    buffer, choice = core.seed_buffer, Signal()
    # One write at a time, each held until it is taken, as the registers make them.
    busy, is_crc = Signal(), Signal()
    with m.If(~busy):
        m.d.sync += Cat(busy, is_crc, choice).eq(free(m, Signal(3)))
    with m.Elif(buffer.i.ready | buffer.crc.ready):
        m.d.sync += busy.eq(0)
    m.d.comb += [
        buffer.i.valid.eq(busy & ~is_crc),
        buffer.crc.valid.eq(busy & is_crc),
        buffer.i.payload.eq(choice),
    ]
    armed, expected, half, whole, bits, matches = Signal(), Signal(), Signal(), Signal(), Signal(2), Signal()
    following = Cat(bits[1], choice)
    with m.If(buffer.crc.ready):
        m.d.sync += [armed.eq(1), expected.eq(choice), half.eq(0)]
    with m.If(buffer.i.ready):
        m.d.sync += [
            half.eq(~half),
            whole.eq(half),
            bits.eq(following),
            matches.eq(~armed | (following.xor() == expected)),
        ]
    held = Cat(core._datapath.seed[0], core._datapath.seed[32])
    return {
        "the newest seed": (core.admitted & armed, whole & (held == bits)),
        "its CRC matches": (core.admitted & armed, matches),
        "only a mismatch is refused": (core.seed_refused, ~matches),
    }


def the_budget_is_kept(**options):
    def harness(m):
        core, _, _ = copying_core(m, **options)
        spent = Signal(range(BUDGET_BEATS + 1))
        m.d.sync += spent.eq(Mux(core.seed.valid & core.seed.ready, 0, spent + core.admitted))
        return {
            "no beat beyond it": (spent == BUDGET_BEATS, ~core.admitted),
            "exhausted only then": (core.exhausted, spent == BUDGET_BEATS),
        }

    return harness


def nothing_from_a_trip_to_its_clear_leaves(**options):
    """Only the tripping word, and later ones until the alarm falls, may be marked."""

    def harness(m):
        core, taken, given = copying_core(m, **options)
        trips, clear = taken & core.raw.payload[1], cleared(m, core)
        # A reset may discard a word that is still crossing, so with two clocks the alarm says that one tripped.
        doubtful = core.alarm if core.design.input_clock_mhz else since(m, trips, until=clear) | trips
        marked = taken & core.raw.payload[0]
        m.d.comb += Assume(~marked | doubtful)
        # The condition is output after a mark and a clear, so that its cover goes through all of that.
        after = since(m, since(m, marked, until=Const(0)) & clear, until=Const(0))
        word, clean = given, core.out.payload == 0
        if core.design.input_clock_mhz:
            # Following the mark through two FIFOs is too slow, so it must not even enter the datapath.
            word, clean = core._datapath.i.admitted, ~core._datapath.i.data[0]
        return {"none before the clear": (word & ~after, clean), "none after it": (word & after, clean)}

    return harness


def stretches_passed(m, core, taken):
    """An event for each stretch that the stand-in monitor will pass, and a flag for a clear."""
    last, clear = Signal(), cleared(m, core)
    ends = taken & last & ~clear
    m.d.sync += last.eq(last & ~clear ^ taken)
    failed = since(m, ends & core.raw.payload[1], until=clear)
    return ends & ~core.raw.payload[1] & ~failed, clear


def a_whole_stretch_comes_first(**options):
    def harness(m):
        core, taken, _ = copying_core(m, **NOISE, **options)
        passes, clear = stretches_passed(m, core, taken)
        passed = since(m, passes, until=clear)
        return {"started": (core.started, passed), "output": (core.out.valid, passed)}

    return harness


def held_output_waits_for_the_next_stretch(m):
    """Of the part alone, with any stretches. Any one word is followed by its address in the RAM."""
    m.d.comb += ResetSignal().eq(free(m, Signal()))
    m.submodules.held = held = Quarantine(QuarantinePlan(width=1, words=1, every_stretch=True, family=XC7))
    sink(m, held.o)
    pointers, never, address = held._pointers, Const(0), Signal(3)
    marked, passes = free(m, held.i.valid) & held.i.ready & free(m, Signal()), free(m, held.stretch_passed)
    m.d.comb += Assume(at_most_once(m, marked))
    with m.If(stored := past(m, marked)):
        m.d.sync += address.eq(pointers.written)
    own = since(m, passes & since(m, marked, until=never), until=never)
    fetched = since(m, stored, until=never) & pointers.fetch & (pointers.read == address)
    return {"both have passed": (fetched, since(m, passes & own, until=never))}


def nothing_leaves_twice(**options):
    """Any one word may be marked, in all time, across resets."""

    def harness(m):
        core, taken, given = copying_core(m, **options)
        m.d.comb += Assume(at_most_once(m, taken & core.raw.payload[0]))
        return {"once": (given & core.out.payload, at_most_once(m, given & core.out.payload))}

    return harness


def nothing_crosses_twice(drops):
    """Here the core's clock too may tick or not at any time."""

    def harness(m):
        core_ticks, source_ticks, reset = (free(m, Signal()) for _ in range(3))
        part = Crossing(1, drops=drops, patience=0 if drops else 3)
        m.submodules.part = EnableInserter({"sync": core_ticks, SOURCE_DOMAIN: source_ticks})(
            ResetInserter(reset)(part)
        )
        for port in (part.i.valid, part.i.payload, part.o.ready, part.enable, part.forget):
            free(m, port)
        m.d.comb += part.source_clk.eq(ClockSignal())
        enters = source_ticks & part.i.valid & part.i.ready & part.i.payload
        leaves = core_ticks & part.o.valid & part.o.ready & part.o.payload
        m.d.comb += Assume(at_most_once(m, enters))
        never = Const(0)
        entered = since(m, enters, until=never)
        return {
            "once": (leaves, entered & at_most_once(m, leaves)),
            "not after a reset": (since(m, entered & core_ticks & reset, until=never), ~leaves),
            "not after a clear": (since(m, (entered | enters) & core_ticks & part.forget, until=never), ~leaves),
        }

    return harness


def valid_and_data_hold(**options):
    def harness(m):
        core, _, _ = copying_core(m, **options)
        out = core.out
        stalled, before = past(m, out.valid & ~out.ready), past(m, out.payload)
        # The condition asks for data that is not all zeros, so that its cover shows there can be some.
        return {"valid": (stalled, out.valid), "data": (stalled & (before | out.payload).any(), out.payload == before)}

    return harness


def axi_core(m, **options):
    top = AxiCore(design_of(**_TINY | {"control": True} | options))
    m.submodules.top = DomainRenamer("core")(EnableInserter({SOURCE_DOMAIN: free(m, Signal())})(top))
    for name, member in top.signature.members.items():
        if member.flow == In:
            free(m, getattr(top, name))
    return top


def the_bus_answers_in_time(**options):
    def harness(m):
        top, clauses = axi_core(m, **options), {}
        m.d.comb += ResetSignal().eq(~top.aresetn)
        writing, reading = top.s_axi_awvalid & top.s_axi_wvalid, top.s_axi_arvalid
        for asking, ready in ((writing, top.s_axi_awready), (reading, top.s_axi_arready)):
            m.d.comb += Assume(~past(m, asking & ~ready) | asking)
        for name, asking, answer in (("writes", writing, top.s_axi_bvalid), ("reads", reading, top.s_axi_rvalid)):
            waited = Signal(top.core.architecture.bus_clocks + 1)
            m.d.sync += waited.eq(Mux(answer, 0, Cat(asking | waited[0], waited)))
            clauses[name] = (waited[0], ~waited[-1])
        return clauses

    return harness


def a_reset_shows_at_once(m):
    """The logic is reset a clock late, which the ports must hide."""
    top = axi_core(m)
    m.d.comb += ResetSignal().eq(0)
    shown = Cat(top.m_axis_tvalid, top.s_axis_tready, top.s_axis_seed_tready, top.s_axi_awready, top.seeded, top.irq)
    return {"ports are low": (past(m, ~top.aresetn), shown == 0)}
