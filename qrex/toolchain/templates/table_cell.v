{% set letters = "ABCDEFGH"[:ports] %}
// A model of AMD's {{ cell }} cell, for simulators without AMD's library. Synthesis does not see it.
// {{ ports }} RAMs of 32 x 2 bits read at their own addresses, and all write at ADDR{{ letters[-1] }}.
`ifndef SYNTHESIS
`ifndef QREX_{{ cell }}
`define QREX_{{ cell }}
/* verilator lint_save */
/* verilator lint_off TIMESCALEMOD */
module {{ cell }} (
  input  wire WCLK, WE,
  input  wire [4:0] ADDR{{ letters | join(", ADDR") }},
  input  wire [1:0] DI{{ letters | join(", DI") }},
  output wire [1:0] DO{{ letters | join(", DO") }}
);
  reg [{{ 2 * ports - 1 }}:0] words [0:31];
  integer address;
  initial for (address = 0; address < 32; address = address + 1) words[address] = {{ 2 * ports }}'d0;
  always @(posedge WCLK) if (WE) words[ADDR{{ letters[-1] }}] <= {DI{{ letters | reverse | join(", DI") }}};
{% for letter in letters %}
  assign DO{{ letter }} = words[ADDR{{ letter }}][{{ 2 * loop.index0 + 1 }}:{{ 2 * loop.index0 }}];
{% endfor %}
endmodule
/* verilator lint_restore */
`endif
`endif
