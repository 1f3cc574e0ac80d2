// Models of the vendors' cells. The files after this one are read as synthesis reads them, and so with these cells.
`define SYNTHESIS

module LUT6 #(parameter [63:0] INIT = 0) (input wire I0, I1, I2, I3, I4, I5, output wire O);
  assign O = INIT[{I5, I4, I3, I2, I1, I0}];
endmodule

module LUT6_2 #(parameter [63:0] INIT = 0) (input wire I0, I1, I2, I3, I4, I5, output wire O5, O6);
  assign O5 = INIT[{1'b0, I4, I3, I2, I1, I0}];
  assign O6 = INIT[{I5, I4, I3, I2, I1, I0}];
endmodule
{% if family.block_ram_template %}

// Lattice's block RAM, as far as qrex uses it: port A writes, and port B reads at the same width.
{% macro bus(name, bits) %}{% for bit in range(bits) | reverse %}{{ name }}{{ bit }}{{ "" if loop.last else ", " }}{% endfor %}{% endmacro %}
module DP16KD #(parameter DATA_WIDTH_A = 18, DATA_WIDTH_B = 18, REGMODE_B = "NOREG", GSR = "ENABLED") (
  input  wire CLKA, CEA, OCEA, WEA, RSTA, CSA0, CSA1, CSA2, {{ bus("ADA", 14) }}, {{ bus("DIA", 18) }},
  input  wire CLKB, CEB, OCEB, WEB, RSTB, CSB0, CSB1, CSB2, {{ bus("ADB", 14) }}, {{ bus("DIB", 18) }},
  output wire {{ bus("DOB", 18) }}
);
  localparam UNUSED = $clog2(DATA_WIDTH_A + 1) - 1;
  wire [13:0] ada = { {{- bus("ADA", 14) -}} }, adb = { {{- bus("ADB", 14) -}} };
  wire [17:0] dia = { {{- bus("DIA", 18) -}} };
  wire [17:0] enabled = DATA_WIDTH_A == 18 ? { {9{ADA1}}, {9{ADA0}} } : (18'd1 << DATA_WIDTH_A) - 18'd1;
  reg [17:0] words [0:(16384 >> UNUSED)-1];
  reg [17:0] fetched = 0, registered = 0;
  integer address;
  initial for (address = 0; address < 16384 >> UNUSED; address = address + 1) words[address] = 0;
  always @(posedge CLKA) if (CEA && WEA) words[ada[13:UNUSED]] <= dia & enabled | words[ada[13:UNUSED]] & ~enabled;
  always @(posedge CLKB) begin
    if (CEB) fetched <= words[adb[13:UNUSED]];
    if (OCEB) registered <= fetched;
  end
  assign { {{- bus("DOB", 18) -}} } = REGMODE_B == "OUTREG" ? registered : fetched;
endmodule
{% endif %}
