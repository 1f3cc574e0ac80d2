// A model of the 7-series RAM32M cell, for simulators without AMD's library. Leave it out of synthesis.
// Four RAMs of 32 x 2 bits read at their own addresses, and all write at ADDRD.
`ifndef QREX_RAM32M
`define QREX_RAM32M
module RAM32M (
  input  wire WCLK, WE,
  input  wire [4:0] ADDRA, ADDRB, ADDRC, ADDRD,
  input  wire [1:0] DIA, DIB, DIC, DID,
  output wire [1:0] DOA, DOB, DOC, DOD
);
  reg [7:0] words [0:31];
  integer address;
  initial for (address = 0; address < 32; address = address + 1) words[address] = 8'd0;
  always @(posedge WCLK) if (WE) words[ADDRD] <= {DID, DIC, DIB, DIA};
  assign DOA = words[ADDRA][1:0];
  assign DOB = words[ADDRB][3:2];
  assign DOC = words[ADDRC][5:4];
  assign DOD = words[ADDRD][7:6];
endmodule
`endif
