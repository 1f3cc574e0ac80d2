"""The extractor core, which connects the parts in a row and puts one sequencer in charge of them.

    raw ─► (crossing) ─► (decimator) ─► gate ─► (health tests) ─► datapath ─► (quarantine) ─► out
    seed ─► seed register ──────────────────────────────────────────┘

Parts in brackets are built only when an option needs them. docs/architecture.md describes each part.
"""

from amaranth.hdl import Cat, Elaboratable, Module, Mux, ResetInserter, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from qrex.design.design import Design
from qrex.design.seeds import SEED_WORD, seed_bits
from qrex.errors import QrexError
from qrex.hdl.datapaths.catalog import datapath_for
from qrex.hdl.gate import Gate
from qrex.hdl.health.monitor import HealthMonitor
from qrex.hdl.health.quarantine import Quarantine
from qrex.hdl.parts.counters import PacketCounter
from qrex.hdl.parts.crossing import Crossing
from qrex.hdl.parts.decimator import Decimator
from qrex.hdl.parts.part import Part
from qrex.hdl.parts.pipeline import delay_flags
from qrex.hdl.parts.platforms import platform_caution
from qrex.hdl.seed_buffer import SeedBuffer
from qrex.hdl.seed_register import SeedRegister
from qrex.hdl.sequencer import Sequencer
from qrex.hdl.tap import Tap
from qrex.hdl.verdict import Verdict
from qrex.messages import warn
from qrex.plan.datapaths.catalog import check_buildable
from qrex.plan.instrument import unfitted_caution
from qrex.plan.status import status_ports


class Core(Part):
    """The extractor core: an input gate, any health tests and a datapath in a row, under one sequencer.

    It has streams `seed`, `raw` and `out` in the `sync` domain; docs/ports.md has their rules. `latency` is the clocks
    from the input word that completes a block to the first output that can follow.
    """

    _has_registers = False

    def __init__(self, design: Design) -> None:
        if design.known_answer and design.engine != "fixed" and not self._has_registers:
            raise QrexError(
                "with known_answer a driver confirms each seed through the registers, and `Core` has none; use the "
                "Verilog of qrex.generate, or design.replace(known_answer=None), which gives the same bits"
            )
        self.design = design
        self.architecture = architecture = check_buildable(design)
        if caution := unfitted_caution(design):
            warn(caution)
        self.latency = architecture.latency
        takes_seed = design.engine != "fixed"
        self._datapath = datapath_for(architecture)
        self._register = SeedRegister(architecture.seed_check, architecture.family) if takes_seed else None
        # `ManagedCore` brings these out to its ports. They are no part of the public API.
        self._reset_ahead = Signal(name="reset_coming")
        self._seed_damaged = Signal(name="seed_damaged")
        self._gate, test = Gate(architecture), architecture.known_answer
        self.monitor = HealthMonitor(architecture.health, halts=bool(test)) if architecture.health else None
        self.sequencer = Sequencer(design, latency=self.latency)
        self._tap = Tap(architecture.tap) if architecture.tap else None
        self._verdict = None
        if test:
            built_in = test.answer(seed_bits(design.fixed_seed, design.seed_bits)) if design.fixed_seed else None
            self._verdict = Verdict(built_in, architecture.family)
        self.seed_buffer = None
        if architecture.buffers_seed:
            self.seed_buffer = SeedBuffer(architecture.seed_check.words, architecture.seed_storage)
        #: Clocks from a seed's last word to `seeded`, at most.
        self.load_clocks = self._register.latency + self._datapath.load_clocks + 2 if self._register else 1
        super().__init__(self._members())

    def _members(self) -> dict[str, wiring.Member]:
        design, architecture = self.design, self.architecture
        members = {
            "raw": In(stream.Signature(architecture.port_bits)),  # the source's bits
            "out": Out(stream.Signature(architecture.out_width)),  # extracted bits
            "admitted": Out(1),  # one clock for each beat that will be hashed
            **{name: Out(width) for name, width in status_ports(design).items()},
        }
        if design.engine != "fixed":
            members["seed"] = In(stream.Signature(SEED_WORD))  # a seed, lowest word first
        if design.packet_words:
            members["last"] = Out(1)  # this output word ends a packet
        if "alarm" in members:
            members["clear_alarm"] = In(1)  # one clock asks for the alarm to be cleared
        if design.input_clock_mhz:
            members["raw_clk"] = In(1)  # the clock of `raw`
        return members

    def build(self, platform: object) -> Module:
        m = Module()
        design, architecture = self.design, self.architecture
        if caution := platform_caution(platform, design.target):
            warn(caution)
        sequencer, gate, datapath = self.sequencer, self._gate, self._datapath
        m.submodules.sequencer = sequencer
        m.submodules.gate = self._with_reset(m, gate)
        m.submodules.datapath = self._with_reset(m, datapath)
        m.d.comb += [
            sequencer.loaded.eq(datapath.loaded if self._register else 1),
            sequencer.busy.eq(datapath.busy),
            sequencer.sending.eq(datapath.sending),
            sequencer.exhausted.eq(gate.exhausted),
            gate.renew.eq(sequencer.load),
            gate.realign.eq(sequencer.flush),
            datapath.load.eq(sequencer.load),
            datapath.flush.eq(sequencer.flush),
            datapath.seed_usable.eq(self._may_hash & ~gate.exhausted),
            self.admitted.eq(gate.o.admitted),
            self.seeded.eq(sequencer.seeded),
            self.exhausted.eq(gate.exhausted & sequencer.seeded),
        ]
        if design.overflow == "drop":
            m.d.comb += [self.dropped.eq(gate.dropped), self.dropped_blocks.eq(gate.dropped_blocks)]
        input_closed = self._join_input(m, gate)
        if self._register:
            self._join_seed(m, self._register, input_closed)
        if self._tap:
            self._join_tap(m, self._tap, gate)
        if self._verdict:
            self._join_verdict(m, self._verdict)

        words, output = gate.o, datapath.o
        if monitor := self.monitor:
            m.submodules.health = self._with_reset(m, monitor, flushed=True)
            wiring.connect(m, words, monitor.i)
            words = monitor.o
            m.d.comb += [
                sequencer.clear.eq(self.clear_alarm),
                sequencer.alarm.eq(monitor.alarm),
                sequencer.started.eq(monitor.started),
                datapath.show.eq(monitor.sampled),
                self.alarm.eq(monitor.alarm),
                self.started.eq(monitor.started),
            ]
            if design.noise_power:
                m.d.comb += self.noise_alarm.eq(monitor.noise_alarm)
            if architecture.quarantine:
                m.submodules.quarantine = self._with_reset(m, held := Quarantine(architecture.quarantine), flushed=True)
                wiring.connect(m, output, held.i)
                output = held.o
                m.d.comb += [
                    held.stretch_passed.eq(monitor.stretch_passed),
                    held.started.eq(monitor.started),
                    sequencer.sending.eq(datapath.sending | held.sending),
                ]
        wiring.connect(m, words, datapath.i)

        m.d.comb += [
            self.out.valid.eq(output.valid),
            self.out.payload.eq(Mux(output.valid, output.payload, 0) if architecture.blanks_output else output.payload),
            output.ready.eq(self.out.ready),
        ]
        if design.packet_words:
            m.submodules.packets = packets = PacketCounter(design.packet_words)
            m.d.comb += [packets.step.eq(self.out.valid & self.out.ready), self.last.eq(packets.last)]
        return m

    @property
    def _may_hash(self) -> Value:
        """A seed is loaded, and has passed any known-answer test."""
        return self.sequencer.confirmed if self._verdict else self.sequencer.has_seed

    def _join_tap(self, m: Module, tap: Tap, gate: Gate) -> None:
        m.submodules.tap = self._with_reset(m, tap)
        m.d.comb += [
            tap.word.eq(gate.i.payload),
            tap.taken.eq(gate.o.valid),
            tap.diverted.eq(gate.i.valid & gate.diverting),
            tap.flush.eq(self.sequencer.flush),
            gate.wanted.eq(tap.wanted),
            gate.filled.eq(tap.filled),
        ]

    def _join_verdict(self, m: Module, verdict: Verdict) -> None:
        """A failed test raises the health tests' alarm if there are any, so that they release no more held output."""
        sequencer, datapath = self.sequencer, self._datapath
        m.submodules.verdict = verdict
        m.d.comb += [
            datapath.test.eq(sequencer.test),
            sequencer.tested.eq(datapath.tested),
            sequencer.passed.eq(verdict.passed),
            sequencer.judged.eq(verdict.judged),
            verdict.has_seed.eq(sequencer.has_seed),
            verdict.result.eq(datapath.result),
            verdict.judge.eq(sequencer.judge),
            verdict.forgive.eq(sequencer.flush),
            self.confirmed.eq(sequencer.confirmed & sequencer.seeded),
            self.answer_due.eq(sequencer.judge & ~verdict.has_answer),
        ]
        if self.monitor:
            m.d.comb += self.monitor.halt.eq(verdict.alarm)
        else:
            m.d.comb += [
                sequencer.clear.eq(self.clear_alarm),
                sequencer.alarm.eq(verdict.alarm),
                self.alarm.eq(verdict.alarm),
            ]

    def _with_reset(self, m: Module, part: Part, *, flushed: bool = False) -> Elaboratable:
        """A large part with its reset connected. If it is `flushed`, the sequencer's flush resets it too."""
        return ResetInserter(self.sequencer.flush)(part) if flushed else part

    def _samples(self, m: Module) -> stream.Interface:
        """The input stream with the padding bits of each slot removed. That takes only wiring."""
        design = self.design
        samples = stream.Signature(self.architecture.bus_bits).create()
        bits = self.raw.payload
        if design.layout.padded:
            bits = Cat(bits[place] for place in design.layout.sample_slices(len(bits)))
        m.d.comb += [samples.payload.eq(bits), samples.valid.eq(self.raw.valid), self.raw.ready.eq(samples.ready)]
        return samples

    def _join_input(self, m: Module, gate: Gate) -> Value:
        """Connects the input to the gate, through the clock crossing and the decimator if the design has them.

        Returns a flag that is high once the input is closed, so that no later word can be hashed with the present seed.
        """
        design, sequencer = self.design, self.sequencer
        raw, permit, room, closed, done = (
            self._samples(m),
            sequencer.listen,
            self._datapath.room,
            gate.shut,
            gate.shut,
        )
        if design.input_clock_mhz:
            drops = design.overflow == "drop"
            # The timing constraints find the crossing by this instance name.
            m.submodules[f"{design.name}_crossing"] = crossing = Crossing(
                self.architecture.bus_bits, drops=drops, patience=self.architecture.source_patience
            )
            wiring.connect(m, raw, crossing.i)
            raw = crossing.o
            listens = gate.i.ready if drops else sequencer.listen
            if self._tap and not drops:
                # A request that waits for the input to close goes first. The snapshot only pauses, and loses no word.
                listens |= delay_flags(m, gate.diverting & ~sequencer.closing, 1, "tapping")
            m.d.comb += [
                crossing.source_clk.eq(self.raw_clk),
                crossing.enable.eq(listens & ~self._reset_ahead),
                crossing.forget.eq(sequencer.flush),
            ]
            if drops:
                m.d.comb += self.overrun.eq(crossing.overrun)
            else:
                # The input is stopped in front of the crossing, so the words inside it must still be hashed with the
                # seed under which they were accepted. The gate therefore stays open while there is a seed. After an
                # alarm the health tests discard those words, so they need no room in the FIFO.
                permit, room = self._may_hash, room | sequencer.alarm
                if self._verdict and not self.monitor:
                    permit &= ~sequencer.alarm
                # Words that a spent seed or a snapshot leaves in the crossing wait there for the next usable seed.
                stay = gate.exhausted | ~permit if self._tap or self._verdict else gate.exhausted
                closed, done = crossing.closed, crossing.closed & (crossing.empty | stay)
        if self.architecture.decimator:
            m.submodules.decimator = ResetInserter(sequencer.flush)(decimator := Decimator(self.architecture.decimator))
            wiring.connect(m, raw, decimator.i)
            raw = decimator.o
        wiring.connect(m, raw, gate.i)
        m.d.comb += [gate.permit.eq(permit), gate.room.eq(room), sequencer.input_done.eq(done)]
        return closed

    def _join_seed(self, m: Module, register: SeedRegister, input_closed: Value) -> None:
        """Connects the seed register to its two sources: the `seed` stream, and the buffer behind the SEED register."""
        sequencer = self.sequencer
        m.submodules.seed_register = register
        word, valid, offered = self.seed.payload, self.seed.valid & self.seed.ready, self.seed.valid
        if buffer := self.seed_buffer:
            m.submodules.seed_buffer = self._with_reset(m, buffer)
            m.d.comb += [
                buffer.input_closed.eq(input_closed),
                buffer.take.eq(sequencer.take_seed),
                register.restart.eq(buffer.restart),
                sequencer.seed_announced.eq(buffer.announced),
            ]
            with m.If(buffer.restart | valid):
                m.d.sync += register.damaged.eq(buffer.restart & buffer.damaged)
            m.d.comb += self._seed_damaged.eq(self.seed_refused & register.damaged)
            word, valid = Mux(buffer.valid, buffer.word, word), valid | buffer.valid
            offered = Mux(buffer.announced, buffer.offered, offered)
        m.d.comb += [
            self.seed.ready.eq(sequencer.take_seed & ~sequencer.seed_announced),
            register.word.eq(word),
            register.valid.eq(valid),
            sequencer.seed_offered.eq(offered),
            sequencer.seed_whole.eq(register.whole),
            sequencer.seed_good.eq(register.good),
            sequencer.seed_bad.eq(register.bad),
            self._datapath.seed.eq(register.value),
        ]
        wiring.connect(m, register.words, self._datapath.seed_words)
        if "seed_refused" in self.signature.members:
            superseded = register.valid | sequencer.seed_announced
            m.d.sync += self.seed_refused.eq((self.seed_refused | register.bad) & ~superseded)
