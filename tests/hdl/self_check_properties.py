"""The three rules of the known-answer test and the tap, as formal harnesses in the manner of `properties.py`.

Commands, answers, seeds and resets are free to come at any time. Input is zero unless a rule lets it be marked, so
under any seed a one in the output shows that something forbidden was hashed.
"""

from amaranth.hdl import Assume, ClockSignal, Const, EnableInserter, Module, Mux, ResetSignal, Signal
from formal import free, past, sink, source
from properties import since
from scenarios import design_of

from qrex.hdl.management import ManagedCore
from qrex.hdl.parts.crossing import SOURCE_DOMAIN

_TINY = {"matrix": "1x2", "sample_bits": 2, "min_entropy": 1, "lanes": 1, "engine": "array", "splits": 0}
#: A block is three slices of a buffer.
FOLDED = {"matrix": "1x3", "sample_bits": 1, "in_width": 1}
#: Words of two bits straddle blocks of three.
STRADDLING = {"matrix": "1x3", "in_width": 2}
_WRITTEN = Signal(2)


def any_pattern(self, platform):
    m = Module()
    free(m, self.window)
    return m


def any_signature(self, platform):
    """One bit, which takes any value with each word."""
    m, value = Module(), Signal(reset_less=True)
    with m.If(self.valid | self.restart):
        m.d.sync += value.eq(free(m, Signal()))
    m.d.comb += self.value.eq(value)
    return m


def watched_ram(m, plan, name, *, write, data, **addresses):
    """Stands for the tap's RAM, and shows the harness what is written to it."""
    m.d.comb += _WRITTEN.eq(Mux(write, data, 0))
    return Const(0, len(data))


def managed_core(m, **options):
    """Returns the core, and a flag for each word that passes its gate."""
    core, resetting = ManagedCore(design_of(**_TINY | options)), Signal(init=1, reset_less=True)
    m.d.sync += resetting.eq(free(m, core.reset_ahead))
    m.d.comb += ResetSignal().eq(resetting)
    if core.design.input_clock_mhz:
        m.d.comb += core.raw_clk.eq(ClockSignal())
    m.submodules.core = EnableInserter({SOURCE_DOMAIN: Const(1)})(core)
    port = core.management
    requests = [core.raw.valid, core.raw.payload, core.seed.valid, getattr(core, "clear_alarm", Signal())]
    if core.design.known_answer:
        source(m, port.answer)
        m.d.comb += Assume(port.answer.payload[1:] == 0)
        requests.append(port.retest)
    if core.design.tap:
        requests += [port.tap.start, port.tap.lock]
    for request in requests:
        free(m, request)
    m.d.comb += core.seed.payload.eq(0b0111)
    sink(m, core.out)
    return core, core._gate.o.valid


def _clean_output(m, core, after):
    """The condition is output after the event, so that its cover goes through that."""
    seen = core.out.valid & since(m, after, until=Const(0))
    return seen, core.out.payload == 0


def no_pattern_bit_leaves(**options):
    def harness(m):
        core, _ = managed_core(m, known_answer=True, **options)
        m.d.comb += Assume(core.raw.payload == 0)
        pattern = core._datapath._multiplier.pattern
        return {"no pattern bit": _clean_output(m, core, pattern.admitted & pattern.data.any())}

    return harness


def nothing_leaves_before_the_confirmation(**options):
    """A word may be marked unless, since the last seed and test began, a test has ended and met its answer."""

    def harness(m):
        core, taken = managed_core(m, known_answer=True, **options)
        datapath, answer = core._datapath, core.management.answer
        reseeds, given = core.seed.valid & core.seed.ready, Signal()
        written = answer.valid & answer.ready
        m.d.sync += given.eq(Mux(written, answer.payload[0], given))
        stale = reseeds | datapath.test & ~datapath.tested
        tested = since(m, datapath.test & datapath.tested, until=stale)
        right = tested & since(m, written, until=reseeds) & (given == datapath.result)
        marked = taken & core._gate.o.data.any()
        m.d.comb += Assume(~marked | ~since(m, right, until=stale))
        return {"nothing unconfirmed": _clean_output(m, core, tested & ~right)}

    return harness


def no_tapped_word_is_hashed(**options):
    """A word may be marked only if it is written to the tap's RAM."""

    def harness(m):
        core, taken = managed_core(m, tap=2, **options)
        m.d.comb += Assume(past(m, Mux(taken, core._gate.o.data, 0)) == _WRITTEN)
        return {"no tapped word": _clean_output(m, core, _WRITTEN.any())}

    return harness
