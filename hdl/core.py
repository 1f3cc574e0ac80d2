"""The extractor core: gate, health tests and engine, joined by streams and flows."""

from amaranth.hdl import Const, Module, ResetInserter, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from qrex.design.design import Design
from qrex.hdl.engines.catalog import engine_for
from qrex.hdl.gate import Gate
from qrex.hdl.health import HealthMonitor
from qrex.hdl.parts.counters import cycle, elapsed
from qrex.hdl.parts.crossing import Crossing
from qrex.hdl.seed_register import SEED_WORD, SeedRegister
from qrex.plan.architecture import Architecture
from qrex.plan.datapaths.catalog import check_buildable
from qrex.plan.status import status_ports

# What the seed register adds to an engine's loading time.
_SEEDING_CLOCKS = 7


def _signature(architecture: Architecture) -> dict[str, wiring.Member]:
    design = architecture.design
    members = {
        "raw": In(stream.Signature(architecture.in_width)),  # the source's bits
        "out": Out(stream.Signature(architecture.out_width)),  # extracted bits
        "admitted": Out(1),  # one clock for each beat that will be hashed
        **{name: Out(width) for name, width in status_ports(design).items()},
    }
    if design.engine != "fixed":
        members["seed"] = In(stream.Signature(SEED_WORD))  # a seed, lowest word first
    if design.packet_words:
        members["last"] = Out(1)  # this output word ends a packet
    if design.health:
        members["clear_alarm"] = In(1)  # one clock asks for the alarm to be cleared
    if design.input_clock_mhz:
        members["raw_clk"] = In(1)  # the clock of `raw`
    return members


class Core(wiring.Component):
    """An extractor in the `sync` domain, with streams `seed`, `raw` and `out`; docs/ports.md has its rules.

    `latency` is the clocks from the input word that completes a block to the first output that can follow.
    """

    def __init__(self, design: Design) -> None:
        self.design = design
        self.architecture = architecture = check_buildable(design)
        self._engine = engine_for(architecture)
        self.latency = architecture.latency
        #: Clocks from a seed's last word to `seeded`, at most.
        self.load_clocks = self._engine.load_clocks + _SEEDING_CLOCKS
        super().__init__(_signature(architecture))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        design, architecture = self.design, self.architecture
        m.submodules.gate = gate = Gate(
            width=architecture.in_width,
            beat_bits=architecture.beat_bits,
            lanes=architecture.lanes,
            budget=architecture.budget_beats,
            drops=design.overflow == "drop",
        )
        m.submodules.engine = engine = self._engine
        m.d.comb += [
            gate.room.eq(engine.room),
            engine.seeded.eq(self.seeded),
            self.admitted.eq(gate.o.admitted),
            self.exhausted.eq(gate.exhausted),
        ]
        if design.overflow == "drop":
            m.d.comb += [self.dropped.eq(gate.dropped), self.dropped_blocks.eq(gate.dropped_blocks)]
        self._seed_and_input(m, gate, engine.busy)

        words = gate.o
        if architecture.health:
            # Clearing an alarm resets all that could hold a doubtful sample, and spares the seed and its budget.
            flush = Signal()
            m.submodules.health = ResetInserter(flush)(monitor := HealthMonitor(architecture.health))
            wiring.connect(m, words, monitor.i)
            words = monitor.o
            m.d.comb += [
                self.alarm.eq(monitor.alarm),
                self.started.eq(monitor.started),
                gate.alarm.eq(monitor.alarm),
                gate.realign.eq(flush),
                engine.show.eq(monitor.started),
                engine.flush.eq(flush),
            ]
            self._clear_alarm(m, flush, engine.busy)
        wiring.connect(m, words, engine.i)
        wiring.connect(m, engine.o, wiring.flipped(self.out))
        if design.packet_words:
            m.d.comb += self.last.eq(cycle(m, design.packet_words, self.out.valid & self.out.ready, "packet")[1])
        return m

    def _seed_and_input(self, m: Module, gate: Gate, busy: Value) -> None:
        """Join the seed register and the input to the gate. A request for a new seed stops the input first."""
        design = self.design
        if design.engine == "fixed":
            m.d.sync += self.seeded.eq(1)
            running, request = self.seeded, Const(0)
        else:
            m.submodules.seed_register = register = SeedRegister(
                bits=design.seed_bits,
                drain_clocks=self.latency,
                load_clocks=self.load_clocks - _SEEDING_CLOCKS,
                family=design.target.family,
            )
            wiring.connect(m, wiring.flipped(self.seed), register.words)
            m.d.comb += [
                self.seeded.eq(register.seeded),
                register.quiet.eq(gate.request & gate.paused & ~busy),
                self._engine.seed.eq(register.value),
                self._engine.start.eq(register.start),
            ]
            running, request = register.running, register.request

        raw = wiring.flipped(self.raw)
        if design.input_clock_mhz:
            drops = design.overflow == "drop"
            m.submodules.crossing = crossing = Crossing(self.architecture.in_width, drops=drops)
            wiring.connect(m, raw, crossing.i)
            m.d.comb += crossing.clk.eq(self.raw_clk)
            raw, stopped = crossing.o, gate.exhausted | gate.alarm
            if drops:
                m.d.comb += [crossing.enable.eq(gate.i.ready), self.overrun.eq(crossing.overrun)]
            else:
                m.d.comb += crossing.enable.eq(running & ~request & ~stopped)
                request &= crossing.drained | stopped
        wiring.connect(m, raw, gate.i)
        m.d.comb += [gate.seeded.eq(self.seeded), gate.running.eq(running), gate.request.eq(request)]

    def _clear_alarm(self, m: Module, flush: Signal, busy: Value) -> None:
        """Wait until the good blocks have left: a word on offer may not be withdrawn."""
        asked = Signal()
        settled = elapsed(m, self.latency, self.alarm & ~self.out.valid & ~busy, "settled")
        m.d.sync += [asked.eq(self.alarm & (asked | self.clear_alarm)), flush.eq(asked & settled & self.alarm & ~flush)]
