"""Runs a stimulus in the Amaranth simulator. `templates/driver.v` does the same for the exported Verilog."""

import random
from contextlib import nullcontext
from typing import TextIO

from amaranth.hdl import Cat, ClockDomain, Const, Fragment, Module
from amaranth.sim import Simulator, SimulatorContext

from qrex.design.stand_in import in_slots
from qrex.hdl.bus.axi import AxiCore
from qrex.hdl.parts.platforms import SIMULATOR
from qrex.model.bits import to_words
from qrex.plan.registers import OFFSETS
from qrex.plan.status import status_ports
from qrex.sim.stimulus import Event, Op, Stimulus, Timing

# Keeps the edges of two clocks from falling in the same instant.
_SKEW_SECONDS = 3e-12


class _Driver:
    def __init__(self, top: AxiCore, stimulus: Stimulus, timing: Timing) -> None:
        self.top, self.stimulus, self.timing = top, stimulus, timing
        self.program, self.step, self.began = stimulus.program, 0, 0
        self.data_words = to_words(in_slots(top.design, stimulus.data_bits), top.core.architecture.port_bits)
        self.dice = random.Random("driver")
        self.events: list[Event] = []
        self.cycle = self.last_transfer = self.last_change = self.words_out = self.source_edges = 0
        self.data_taken = self.data_allowed = self.seeds_taken = self.seeds_allowed = self.commands_wanted = 0
        self.seed_stall = self.data_stall = self.output_stall = self.bus_wait = 0
        self.resetting = self.ticking = True
        self.data_valid = self.seed_valid = self.seeded = False
        self.answers, self.answer_due, self.answering = stimulus.answers(top.core.architecture), False, False
        self.commands = self.command = 0
        self.driven: dict[str, int] = {}

    def _drive(self, context: SimulatorContext, **ports: int) -> None:
        """Only those that change, since each write costs the simulator a step."""
        for name, value in ports.items():
            if self.driven.get(name) != value:
                context.set(getattr(self.top, name), value)
        self.driven |= ports

    def log(self, kind: str, value: int = 0) -> None:
        self.events.append(Event(self.cycle, kind, value))
        if kind in ("data", "seed", "command", "output", "status"):
            self.last_transfer = self.cycle

    def _goes(self, stall: int) -> bool:
        return self.dice.randrange(100) >= stall

    def _source_edge(self, context: SimulatorContext, ready: bool) -> None:
        """A word stays on offer until it is taken."""
        self.source_edges += 1
        if self.data_valid and ready:
            self.log("data", self.source_edges)
            self.data_taken += 1
        if ready or not self.data_valid:
            self.data_valid = self.data_taken < self.data_allowed and self._goes(self.data_stall)
            self._drive(context, s_axis_tvalid=self.data_valid)
            if self.data_valid:
                self._drive(context, s_axis_tdata=self.data_words[self.data_taken])

    async def run_source_clock(self, context: SimulatorContext) -> None:
        half_period = 0.5e-6 / float(self.top.design.source_mhz)
        await context.delay(_SKEW_SECONDS)
        while True:
            await context.delay(half_period)
            if self.ticking:
                ready = context.get(self.top.s_axis_tready)
                context.set(self.top.s_axis_aclk, 1)
                self._source_edge(context, ready)
            await context.delay(half_period)
            context.set(self.top.s_axis_aclk, 0)

    def _perform(self, op: Op, argument: int) -> bool:
        """Whether the step is over."""
        runaway = self.words_out > self.timing.most_words
        stuck = runaway or self.cycle - max(self.began, self.last_transfer) > self.timing.patience
        match op:
            case Op.OFFER_SEED:
                self.seeds_allowed += argument
            case Op.OFFER_DATA:
                self.data_allowed += argument
            case Op.COMMAND:
                self.commands = argument | (self.commands if self.commands_wanted else 0)
                self.commands_wanted += 1
            case Op.RESET:
                self.resetting, self.seed_valid, self.command, self.answering = True, False, 0, False
                self.seeds_taken, self.commands_wanted = self.seeds_allowed, 0
            case Op.STALL:
                self.seed_stall, self.data_stall, self.output_stall = argument.to_bytes(3, "little")
                self.log("stall", self.output_stall)
            case Op.SOURCE_CLOCK if argument != self.ticking:
                self.ticking = bool(argument)
                self.log("resume" if argument else "stop", self.source_edges)
            case Op.IDLE:
                return self.cycle - self.began >= argument
            case Op.WAIT_WRITES:
                return stuck or (self.seeds_taken == self.seeds_allowed and not self.commands_wanted)
            case Op.WAIT_SEEDED:
                return stuck or (self.seeded and self.cycle > self.began + 1)
            case Op.WAIT_DATA:
                return stuck or self.data_taken == self.data_allowed
            case Op.WAIT_OUTPUT:
                return stuck or self.cycle - max(self.began, self.last_change) > self.timing.quiet
            case Op.END:
                return False
        return True

    def _by_register(self, index: int) -> bool:
        return self.top.design.control and self.stimulus.by_register[index]

    @property
    def _seed_on_bus(self) -> bool:
        return self.seed_valid and self._by_register(self.seeds_taken)

    def _see_writes(self, stream_ready: bool, bus_ready: bool) -> None:
        waiting = (self.command or self.answering or self._seed_on_bus) and not bus_ready
        self.bus_wait = self.bus_wait + 1 if waiting else 0
        # The response comes a clock after the request is taken.
        if self.bus_wait == self.timing.bus_clocks:
            self.log("late")
        if self.seed_valid and (bus_ready if self._seed_on_bus else stream_ready):
            self.log("seed", self.seeds_taken)
            self.seeds_taken, self.seed_valid = self.seeds_taken + 1, False
        if self.command and bus_ready:
            self.log("command", self.command)
            self.commands_wanted, self.command = self.commands_wanted - 1, 0
        self.answering &= not bus_ready

    def _offer_writes(self, context: SimulatorContext) -> None:
        top = self.top
        if not self.resetting:
            if not (self._seed_on_bus or self.command or self.answering):
                self.command = self.commands if self.commands_wanted else 0
                self.answering = self.answer_due and not self.command
            if not self.seed_valid and self.seeds_taken < self.seeds_allowed:
                bus_is_taken = (self.command or self.answering) and self._by_register(self.seeds_taken)
                self.seed_valid = not bus_is_taken and self._goes(self.seed_stall)
        word = self.stimulus.seed_words[self.seeds_taken] if self.seed_valid else 0
        if top.design.control:
            writing = bool(self._seed_on_bus or self.command or self.answering)
            register, data = "seed_crc" if self.seeds_taken in self.stimulus.crc_places else "seed", word
            if self.command or self.answering:
                register, data = (
                    ("command", self.command) if self.command else ("answer", self.answers[self.seeds_taken])
                )
            self._drive(context, s_axi_awvalid=writing, s_axi_awaddr=OFFSETS[register])
            self._drive(context, s_axi_wvalid=writing, s_axi_wdata=data, s_axi_wstrb=15, s_axi_bready=1)
        if top.design.engine != "fixed":
            on_stream = self.seed_valid and not self._seed_on_bus
            self._drive(context, s_axis_seed_tdata=word, s_axis_seed_tvalid=on_stream)

    async def run(self, context: SimulatorContext) -> None:
        top = self.top
        watched = (
            *(getattr(top, name, Const(0)) for name in ("s_axis_seed_tready", "s_axi_awready", "s_axis_tready")),
            top.m_axis_tvalid,
            top.m_axis_tdata,
            getattr(top, "m_axis_tlast", Const(0)),
            Cat(getattr(top, name) for name in status_ports(top.design)),
            top.core.sequencer.state,
            getattr(top, "confirmed", top.seeded),
            getattr(top, "answer_due", Const(0)),
        )
        held, ready, known = None, False, {"status": 0, "state": 0}
        while self.program[self.step][0] != Op.END:
            sampled = await context.tick("bench").sample(*watched)
            stream_ready, bus_ready, data_ready, valid, data, last, status, state = sampled[2:-2]
            word, (self.seeded, self.answer_due) = data | last << len(top.m_axis_tdata), sampled[-2:]
            if valid or status != known["status"]:
                self.last_change = self.cycle
            for kind, value in (("status", status), ("state", state)):
                if value != known[kind]:
                    self.log(kind, value)
                known[kind] = 0 if self.resetting else value
            if held is not None and (not valid or word != held):
                self.log("withdrawn")
            held = word if valid and not ready and not self.resetting else None
            if data and not valid and top.core.architecture.blanks_output:
                self.log("exposed")
            if valid and ready:
                self.log("output", word)
                self.words_out += 1
            self._see_writes(stream_ready, bus_ready)
            if not top.design.input_clock_mhz:
                self._source_edge(context, data_ready)
            if self.resetting:
                self.log("reset", self.source_edges)

            self.resetting = False
            while self._perform(*self.program[self.step]):
                self.step, self.began = self.step + 1, self.cycle
            ready = self._goes(self.output_stall)
            self._drive(context, aresetn=not self.resetting, m_axis_tready=ready)
            self._offer_writes(context)
            self.cycle += 1
        self.events.append(Event(self.cycle - 1, "end", self.seeds_allowed - self.seeds_taken + self.commands_wanted))


def run(top: AxiCore, stimulus: Stimulus, timing: Timing, vcd: TextIO | None = None) -> list[Event]:
    m = Module()
    m.submodules.core = top
    m.domains.bench = domain = ClockDomain(reset_less=True)
    m.d.comb += top.aclk.eq(domain.clk)
    simulator = Simulator(Fragment.get(m, SIMULATOR))
    simulator.add_clock(1e-6 / float(top.design.clock_mhz), domain="bench")
    driver = _Driver(top, stimulus, timing)
    simulator.add_testbench(driver.run)
    if top.design.input_clock_mhz:
        simulator.add_testbench(driver.run_source_clock, background=True)
    with simulator.write_vcd(vcd) if vcd else nullcontext():
        simulator.run()
    return driver.events
