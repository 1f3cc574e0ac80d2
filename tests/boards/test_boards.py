"""Board top levels in simulation, and the host against the simulated UART design through a pseudo-terminal."""

import os
import re
import select
import threading
import tty
from pathlib import Path

import pytest
from amaranth.hdl import ClockDomain, Module
from amaranth.sim import Simulator
from tcl import run_tcl

from qrex import Design, load_design
from qrex.boards.catalog import BOARDS
from qrex.boards.top import BoardTop, design_for
from qrex.cli import arguments
from qrex.design.seeds import public_seed
from qrex.hdl.datapaths.parallel import ParallelLanes
from qrex.hdl.gate import Gate
from qrex.hdl.lanes.lane import Lane

SMALL = Design(matrix="13x37", lanes=2, engine="lutram", splits=1)
DIVISOR = 4


def simulator_of(top):
    m = Module()
    m.domains.board = domain = ClockDomain(reset_less=True)
    m.submodules.top = top
    m.d.comb += top.clock.eq(domain.clk)
    simulator = Simulator(m)
    simulator.add_clock(1e-8, domain="board")
    return simulator


def verdicts(design, runs=1):
    top, seen = BoardTop(design, "selftest", beats=40), []

    async def watch(context):
        for _ in range(runs):
            await context.tick("board").repeat(top.inner.clocks + 8)
            seen.append({0b01: "fail", 0b10: "pass"}.get(context.get(top.leds) & 0b11))
            context.set(top.reset, 1)
            await context.tick("board")
            context.set(top.reset, 0)

    simulator = simulator_of(top)
    simulator.add_testbench(watch)
    simulator.run()
    return seen


def test_the_command_line_lists_every_board():
    assert tuple(BOARDS) == arguments.BOARDS


@pytest.mark.slow
@pytest.mark.parametrize("board", BOARDS)
def test_the_self_test_passes_again_after_reset(board):
    assert verdicts(design_for(BOARDS[board], "selftest", SMALL), runs=2) == ["pass", "pass"]


@pytest.mark.parametrize(
    "options", [{"in_width": 5}, {"engine": "fixed", "lanes": 2, "fixed_seed": public_seed("x", 49)}]
)
def test_the_self_test_serves_other_engines(options):
    assert verdicts(Design(matrix="13x37", **options)) == ["pass"]


@pytest.mark.parametrize(
    "fault",
    [
        (Lane, "build", "self._recombine(m, terms)", "self._recombine(m, terms) | 1 << 12"),
        (ParallelLanes, "build", "self.i.admitted", "self.i.admitted & 0"),
        (Gate, "build", "allowed & ~self.exhausted", "allowed & ~admitting"),
    ],
    ids=["a stuck bit", "no output", "half the rate"],
)
def test_a_planted_fault_fails_the_self_test(plant, fault):
    plant(*fault)
    assert verdicts(SMALL) == ["fail"]


def test_a_board_gets_the_lanes_that_fit():
    lanes = {name: design_for(board, "selftest", Design.paper()).lanes for name, board in BOARDS.items()}
    assert lanes["ypcb-00338-1p1"] == lanes["kc705"] == 9 > lanes["arty-a7-100"] > lanes["arty-a7-35"] >= 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("board", "top"), [(name, top) for name in BOARDS if name != "ulx3s-85f" for top in BOARDS[name].tops]
)
def test_the_vivado_build(qrex, need, board, top):
    need("tclsh")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PATH", "")
        run = qrex(f"bitstream --board {board} --top {top} --matrix 5x11 --engine array -o b --json")
    assert (run.json["bitstream"], "vivado -mode batch -source qrex_core_top.tcl" in run.err) == (None, True)
    header = Path("b/qrex_core_top.v").read_text().partition(");")[0]
    ports = re.findall(r"put +wire (\w+)", header)
    status, calls = run_tcl(Path("b/qrex_core_top.tcl").resolve(), ports, "0.1")
    assert (status, calls[-1][0]) == (0, "write_bitstream")
    sites = [call[2] for call in calls if call[:2] == ["set_property", "PACKAGE_PIN"]]
    assert len(set(sites)) == len(ports)
    if board == "ypcb-00338-1p1":
        assert sites == ["AH27", "AH28", "R28", "P30", "M30", "N30"]
        assert ["synth_design", "-top", "qrex_core_top", "-part", "xc7k480tffg1156-2"] in calls
    assert run_tcl(Path("b/qrex_core_top.tcl").resolve(), ports, "-0.1")[1][-1][0] != "write_bitstream"


@pytest.mark.slow
@pytest.mark.parametrize(("script", "code"), [(": > qrex_core_top.bit", 0), ("exit 1", 1)])
def test_vivado_is_run_when_it_is_on_the_path(qrex, monkeypatch, script, code):
    Path("vivado").write_text(f'#!/bin/sh\necho "$@" > called\n{script}\n')
    Path("vivado").chmod(0o755)
    monkeypatch.setenv("PATH", os.getcwd())
    assert qrex("bitstream --board kc705 --matrix 5x11 -o b").code == code
    assert Path("b/called").read_text() == "-mode batch -source qrex_core_top.tcl\n"


class SimulatedBoard:
    """The UART top level behind a pseudo-terminal. `tamper` may change or lose the Nth byte either way."""

    def __init__(self, design):
        self.top = BoardTop(design, "uart", divisor=DIVISOR, patience=400)
        self.master, self.slave = os.openpty()
        tty.setraw(self.slave)
        self.port = os.ttyname(self.slave)
        self.stopping = False
        self.tamper(None, 0, None)
        simulator = simulator_of(self.top)
        simulator.add_testbench(self._to_board)
        simulator.add_testbench(self._from_board, background=True)
        self.thread = threading.Thread(target=simulator.run)
        self.thread.start()

    def tamper(self, direction, index, change):
        self._plan, self._counts = (direction, index, change), {"in": 0, "out": 0}

    def _passed(self, direction, data):
        self._counts[direction] += 1
        return self._plan[2](data) if self._plan[:2] == (direction, self._counts[direction]) else data

    async def _to_board(self, context):
        while not self.stopping:
            await context.tick("board").repeat(8)
            # A real wait, or this thread would starve the host's of the interpreter.
            if select.select([self.master], [], [], 0.0005)[0]:
                for byte in self._passed("in", os.read(self.master, 1)):
                    for bit in range(10):
                        context.set(self.top.rx, (byte << 1 | 0x200) >> bit & 1)
                        await context.tick("board").repeat(DIVISOR)

    async def _from_board(self, context):
        while True:
            await context.negedge(self.top.tx)
            await context.tick("board").repeat(DIVISOR // 2)
            byte = 0
            for bit in range(8):
                await context.tick("board").repeat(DIVISOR)
                byte |= context.get(self.top.tx) << bit
            os.write(self.master, self._passed("out", bytes([byte])))

    def close(self):
        self.stopping = True
        self.thread.join()
        os.close(self.master)
        os.close(self.slave)


@pytest.fixture
def board():
    boards = []

    def start(name="ulx3s-85f", **options):
        boards.append(SimulatedBoard(design_for(BOARDS[name], "uart", Design(matrix="7x19", **options))))
        return boards[-1]

    yield start
    for running in boards:
        running.close()


@pytest.mark.slow
@pytest.mark.parametrize(("name", "options"), [("ulx3s-85f", {}), ("arty-a7-35", {"lanes": 2, "engine": "lutram"})])
def test_the_host_gets_the_model_s_bits(qrex, board, name, options):
    Path("raw.bin").write_bytes(public_seed("raw", 400))
    Path("seed.bin").write_bytes(public_seed("seed", 25))
    common = "raw.bin --matrix 7x19 --seed seed.bin --json -o"
    result = qrex(f"hil {common} board.bin --port {board(name, **options).port} --timeout 20").json
    assert (result["blocks"], result["mismatches"]) == (qrex(f"extract {common} model.bin").json["blocks"], 0)
    assert Path("board.bin").read_bytes() == Path("model.bin").read_bytes()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("direction", "index", "change", "cause"),
    [
        ("in", 4, lambda data: b"", "byte was lost"),
        ("in", 12, lambda data: b"", "byte was lost"),
        ("out", 17, lambda data: b"", "byte was lost"),
        ("in", 12, lambda data: bytes([data[0] ^ 1]), "checksum"),
        ("out", 17, lambda data: bytes([data[0] ^ 1]), "checksum"),
    ],
)
def test_a_broken_run_is_named_and_the_next_recovers(qrex, board, direction, index, change, cause):
    running = board()
    line = f"hil --matrix 7x19 --blocks 8 --port {running.port} --json --timeout"
    running.tamper(direction, index, change)
    run = qrex(f"{line} 2")
    assert (run.code, cause in run.err) == (1, True), run.err
    assert qrex(f"{line} 20").json["mismatches"] == 0


def test_the_host_recovers_from_a_command_cut_short(qrex, board):
    running = board()
    os.write(running.slave, b"S\x01\x02")
    assert qrex(f"hil --matrix 7x19 --blocks 8 --port {running.port} --json --timeout 4").json["mismatches"] == 0


def test_the_wrong_design_is_named(qrex, board):
    run = qrex(f"hil --matrix 8x19 --port {board().port} --timeout 20")
    assert (run.code, "another design" in run.err) == (1, True)


def test_a_faulty_board_is_caught(qrex, board, plant):
    plant(Lane, "build", "self._recombine(m, terms)", "self._recombine(m, terms) | 4")
    run = qrex(f"hil --matrix 7x19 --blocks 8 --port {board().port} --timeout 20 -o out.bin")
    assert (run.code, ", bit 2 is not" in run.err, Path("out.bin").exists()) == (1, True, False)


def test_a_silent_port_times_out(qrex):
    master, slave = os.openpty()
    run = qrex(f"hil --port {os.ttyname(slave)} --timeout 0.05")
    os.close(master)
    os.close(slave)
    assert (run.code, "timed out" in run.err) == (1, True)


@pytest.mark.full
def test_the_ulx3s_bitstream_meets_its_clock(qrex):
    assert qrex("bitstream --board ulx3s-85f -o b --json").json["fmax_mhz"] >= 100
    assert b"LFE5U-85F" in Path("b/qrex_core_top.bit").read_bytes()[:100]
    assert load_design("b/design.toml").rows == 167
