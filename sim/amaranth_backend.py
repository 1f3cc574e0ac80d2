"""Runs a stimulus in the Amaranth simulator. `templates/driver.v` does the same for the exported Verilog."""

import random
from contextlib import nullcontext
from typing import TextIO

from amaranth.hdl import Cat, ClockDomain, Const, Module
from amaranth.sim import Simulator, SimulatorContext

from qrex.hdl.axi import AxiCore
from qrex.model.bits import to_words
from qrex.plan.registers import OFFSETS
from qrex.plan.status import status_ports
from qrex.sim.stimulus import Event, Op, Stimulus, Timing


class _Source:
    """One input stream: a word stays on offer until it is taken."""

    def __init__(self, kind: str, words: list[int]) -> None:
        self.kind, self.words = kind, words
        self.taken = self.allowed = self.stall = 0
        self.valid = False
        self._dice = random.Random(kind)

    @property
    def waiting(self) -> bool:
        return self.taken < self.allowed

    def advance(self, ready: bool) -> bool:
        """Step over a rising edge; true if a word was taken at it."""
        took = self.valid and ready
        self.taken += took
        if took or not self.valid:
            self.valid = self.waiting and self._dice.randrange(100) >= self.stall
        return took


class _Driver:
    def __init__(self, top: AxiCore, stimulus: Stimulus, timing: Timing) -> None:
        self.top, self.program, self.timing = top, stimulus.program, timing
        self.seed = _Source("seed", to_words(stimulus.seed_bits, 32))
        self.data = _Source("data", to_words(stimulus.data_bits, stimulus.in_width))
        self.events: list[Event] = []
        self.cycle = self.last_transfer = self.last_output = self.output_stall = self.words_out = 0
        self.clearing = False

    def log(self, kind: str, value: int = 0) -> None:
        self.events.append(Event(self.cycle, kind, value))
        if kind in ("data", "seed", "output"):
            self.last_transfer = self.cycle

    async def feed_data(self, context: SimulatorContext) -> None:
        top, data = self.top, self.data
        async for _, _, ready in context.tick("adc" if top.design.input_clock_mhz else "bench").sample(
            top.s_axis_tready
        ):
            if data.advance(ready):
                self.log("data")
            context.set(top.s_axis_tvalid, data.valid)
            if data.valid:
                context.set(top.s_axis_tdata, data.words[data.taken])

    def _offer_seed(self, context: SimulatorContext) -> None:
        top, seed = self.top, self.seed
        word = seed.words[seed.taken] if seed.valid else 0
        if top.design.control:
            context.set(Cat(top.s_axi_awvalid, top.s_axi_wvalid), 0b11 * (seed.valid or self.clearing))
            context.set(top.s_axi_awaddr, OFFSETS["command" if self.clearing else "seed"])
            context.set(Cat(top.s_axi_wdata, top.s_axi_wstrb, top.s_axi_bready), (self.clearing or word) | 0x1F << 32)
        elif top.design.engine != "fixed":
            context.set(Cat(top.s_axis_seed_tdata, top.s_axis_seed_tvalid), word | seed.valid << 32)

    def _step_is_over(self, op: Op, argument: int, began: int) -> bool:
        if self.words_out > self.timing.most_words:
            return True
        stuck = self.cycle - max(began, self.last_transfer) > self.timing.patience
        if op == Op.WAIT_SEED:
            return not self.seed.waiting or stuck
        if op == Op.WAIT_DATA:
            return not self.data.waiting or stuck
        if op == Op.WAIT_OUTPUT:
            return self.cycle - max(began, self.last_output) > self.timing.quiet or stuck
        if op == Op.CLEAR_ALARM:
            return not self.clearing or stuck
        return op != Op.IDLE or self.cycle - began >= argument

    def _begin_step(self, op: Op, argument: int) -> None:
        if op == Op.OFFER_SEED:
            self.seed.allowed += argument
        elif op == Op.OFFER_DATA:
            self.data.allowed += argument
        elif op == Op.STALL:
            self.seed.stall, self.data.stall, self.output_stall = argument.to_bytes(3, "little")
        self.clearing = op == Op.CLEAR_ALARM

    async def run(self, context: SimulatorContext) -> None:
        top, dice = self.top, random.Random("output")
        seed_ready = top.s_axi_awready if top.design.control else getattr(top, "s_axis_seed_tready", Const(0))
        word = Cat(top.m_axis_tdata, getattr(top, "m_axis_tlast", Const(0)))
        status = Cat(getattr(top, name) for name in status_ports(top.design))
        held = known_status = None
        for op, argument in self.program:
            began = self.cycle
            self._begin_step(op, argument)
            while True:
                ready = dice.randrange(100) >= self.output_stall
                context.set(Cat(top.aresetn, top.m_axis_tready), (op != Op.RESET) | ready << 1)
                self._offer_seed(context)
                _, _, accepted, valid, output, flags = await context.tick("bench").sample(
                    seed_ready, top.m_axis_tvalid, word, status
                )
                if flags != known_status:
                    self.log("status", known_status := flags)
                if held is not None and (not valid or output != held):
                    self.log("withdrawn")
                held = output if valid and not ready and op != Op.RESET else None
                if valid:
                    self.last_output = self.cycle
                if valid and ready:
                    self.log("output", output)
                    self.words_out += 1
                if self.clearing:
                    self.clearing = not accepted
                elif self.seed.advance(accepted):
                    self.log("seed")
                if op == Op.RESET:
                    self.log("reset")
                # Let the data side log this edge under the same number.
                await context.delay(1e-12)
                self.cycle += 1
                if self._step_is_over(op, argument, began):
                    break
        self.log("end")


def run(top: AxiCore, stimulus: Stimulus, timing: Timing, vcd: TextIO | None = None) -> list[Event]:
    design = top.design
    m = Module()
    m.submodules.core = top
    clocks = {"bench": (top.aclk, design.clock_mhz)}
    if design.input_clock_mhz:
        clocks["adc"] = (top.s_axis_aclk, design.input_clock_mhz)
    for name, (port, _) in clocks.items():
        m.domains += (domain := ClockDomain(name, reset_less=True))
        m.d.comb += port.eq(domain.clk)
    simulator = Simulator(m)
    for name, (_, mhz) in clocks.items():
        simulator.add_clock(1e-6 / float(mhz), domain=name)
    driver = _Driver(top, stimulus, timing)
    simulator.add_testbench(driver.run)
    simulator.add_testbench(driver.feed_data, background=True)
    with simulator.write_vcd(vcd) if vcd else nullcontext():
        simulator.run()
    return driver.events
