"""How area, depth and fan-out are counted, and what must survive synthesis."""

import pytest

from qrex.devices.area import Area
from qrex.devices.ecp5 import ECP5
from qrex.devices.xc7 import XC7
from qrex.files import write_files
from qrex.hdl.seed_register import SeedRegister
from qrex.plan.seed_check import SeedCheck
from qrex.toolchain.netlist import analyse
from qrex.toolchain.synthesis import run_yosys
from qrex.toolchain.verilog import to_verilog

_CELLS = """
(* keep_hierarchy *) module inner (input clk, input [4:0] a, input d, output q);
  wire [1:0] word;
  wire held, mixed;
  RAM32M ram (.WCLK(clk), .WE(d), .ADDRA(a), .ADDRB(a), .ADDRC(a), .ADDRD(a), .DOA(word));
  (* keep *) LUT2 #(.INIT(6)) gate (.I0(word[0]), .I1(word[1]), .O(mixed));
  FDRE flop (.C(clk), .CE(1'b1), .R(1'b0), .D(mixed), .Q(held));
  SRL16E delay (.CLK(clk), .CE(1'b1), .D(held), .A0(1'b1), .A1(1'b1), .A2(1'b0), .A3(1'b0), .Q(q));
endmodule
module top (input clk, input [5:0] a, input d, output [1:0] q);
  wire first;
  (* keep *) LUT2 #(.INIT(6)) gate (.I0(a[0]), .I1(a[5]), .O(first));
  inner one (clk, {a[4:1], first}, d, q[0]), two (clk, a[4:0], d, q[1]);
endmodule
"""


@pytest.mark.slow
def test_counting_across_modules(tmp_path):
    write_files(tmp_path, {"cells.v": _CELLS})
    found = run_yosys(tmp_path, ["cells.v"], "top", XC7)
    assert (found.area, found.lut_levels, found.max_fanout) == (Area(luts=13, lutram_luts=10, ffs=2), 3, 8)


@pytest.mark.parametrize("pin", "ABCD")
def test_each_input_of_an_ecp5_s_lut_counts(pin):
    def cell(kind, output, **pins):
        directions = {name: "output" if name == output else "input" for name in pins}
        return {"type": kind, "port_directions": directions, "connections": {name: [pins[name]] for name in pins}}

    cells = {f"lut{net}": cell("LUT4", "Z", **{pin: net}, Z=net + 1) for net in range(3)}
    cells["flop"] = cell("TRELLIS_FF", "Q", CLK=9, DI=3, Q=0)
    assert analyse({"top": {"cells": cells, "ports": {}}}, "top", ECP5).lut_levels == 3


@pytest.mark.full
@pytest.mark.parametrize("family", [XC7, ECP5])
def test_the_longest_carry_chain_is_reported(family, tmp_path):
    ports = "input clk, input [39:0] a, output reg [39:0] long, output reg [7:0] short"
    sums = "always @(posedge clk) begin long <= long + a; short <= short + a[7:0]; end"
    write_files(tmp_path, {"sums.v": f"module top ({ports}); {sums} endmodule"})
    assert run_yosys(tmp_path, ["sums.v"], "top", family).carry_bits == 40


@pytest.mark.slow
def test_duplicated_registers_survive_and_are_marked(tmp_path):
    text = to_verilog(SeedRegister(SeedCheck(bits=1024, equal_words=True, zeros=True), XC7), "core", "seed", XC7).text
    write_files(tmp_path, {"seed.v": text})
    assert run_yosys(tmp_path, ["seed.v"], "core__seed", XC7).max_fanout == XC7.fanout
    assert 'dont_touch = "TRUE"' in text


@pytest.mark.full
def test_routing_reports_fmax_and_fails_a_clock_that_it_misses(qrex):
    line = "synth --matrix 13x37 --lanes 1 --device ecp5-25 --json --clock-mhz"
    routed = qrex(f"{line} 50").json
    assert routed["fmax_mhz"] >= 50
    assert routed["critical_path"]["nets"]
    run = qrex(f"{line} 1500")
    assert (run.code, "below its clock" in run.err) == (1, True)
