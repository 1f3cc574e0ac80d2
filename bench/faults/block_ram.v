// A model of the RAMB18E1 as Yosys uses it in a core: one clock, whole words, and no output register. Yosys has no
// model of its own. A run with no fault checks this one, since its output must equal the golden model's.
module block_ram #(
  parameter RAM_MODE = "TDP", READ_WIDTH_A = 0, READ_WIDTH_B = 0, WRITE_WIDTH_A = 0, WRITE_WIDTH_B = 0
) (
  input CLKARDCLK, CLKBWRCLK, ENARDEN, ENBWREN, REGCEAREGCE, REGCEB, RSTRAMARSTRAM, RSTRAMB, RSTREGARSTREG, RSTREGB,
  input [13:0] ADDRARDADDR, ADDRBWRADDR,
  input [15:0] DIADI, DIBDI,
  input [1:0] DIPADIP, DIPBDIP, WEA,
  input [3:0] WEBWE,
  output [15:0] DOADO, DOBDO,
  output [1:0] DOPADOP, DOPBDOP
);
  // An address counts data bits, so a word of 9, 18 or 36 bits leaves out its lowest 3, 4 or 5.
  localparam WIDTH = WRITE_WIDTH_A > WRITE_WIDTH_B ? WRITE_WIDTH_A : WRITE_WIDTH_B;
  localparam UNUSED = $clog2(WIDTH + 1) - 1, IS_WIDE = RAM_MODE == "SDP";
  wire [35:0] both = {DIPBDIP, DIBDI, DIPADIP, DIADI};
  reg [35:0] words [0:(16384 >> UNUSED) - 1], a = 0, b = 0;
  always @(posedge CLKARDCLK) begin
    if (ENARDEN) a <= RSTRAMARSTRAM ? 0 : words[ADDRARDADDR >> UNUSED];
    if (ENBWREN) b <= RSTRAMB ? 0 : words[ADDRBWRADDR >> UNUSED];
    if (ENARDEN && WEA[0] && !IS_WIDE) words[ADDRARDADDR >> UNUSED] <= both;
    if (ENBWREN && WEBWE[0]) words[ADDRBWRADDR >> UNUSED] <= IS_WIDE ? both : both >> 18;
  end
  assign {DOPBDOP, DOBDO, DOPADOP, DOADO} = IS_WIDE ? a : {b[17:0], a[17:0]};
endmodule
