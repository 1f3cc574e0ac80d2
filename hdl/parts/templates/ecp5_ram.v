// One block RAM of an ECP5, with its output register on. `word` follows `read_at` by two clocks.
module {{ module }} #(parameter WIDTH = 18, parameter ADDRESS_BITS = 10) (
  input  wire clk, write,
  input  wire [ADDRESS_BITS-1:0] at, read_at,
  input  wire [WIDTH-1:0] data,
  output wire [WIDTH-1:0] word
);
`ifdef SYNTHESIS
  // The cell has five widths. The wider it is, the more of its lowest address pins carry no address.
  localparam CELL_WIDTH = WIDTH > 9 ? 18 : WIDTH > 4 ? 9 : WIDTH > 2 ? 4 : WIDTH;
  localparam UNUSED = WIDTH > 9 ? 4 : WIDTH > 4 ? 3 : WIDTH > 2 ? 2 : WIDTH - 1;
  // At 18 bits, the lowest two enable the writing of each half.
  wire [13:0] ada = at << UNUSED | (CELL_WIDTH == 18 ? {2{write}} : 2'd0);
  wire [13:0] adb = read_at << UNUSED;
  wire [17:0] dia = data, dib = 18'd0;
  wire [17:0] dob;
  assign word = dob[WIDTH-1:0];
  DP16KD #(.DATA_WIDTH_A(CELL_WIDTH), .DATA_WIDTH_B(CELL_WIDTH), .REGMODE_B("OUTREG"), .GSR("AUTO")) ram (
{% for bus, bits in {"ADA": 14, "DIA": 18, "ADB": 14, "DIB": 18, "DOB": 18}.items() %}
{% for row in range(bits) | batch(6) %}
   {% for bit in row %} .{{ bus }}{{ bit }}({{ bus | lower }}[{{ bit }}]),{% endfor %}

{% endfor %}
{% endfor %}
    .CLKA(clk), .CEA(1'b1), .OCEA(1'b1), .WEA(write), .RSTA(1'b0), .CSA0(1'b0), .CSA1(1'b0), .CSA2(1'b0),
    .CLKB(clk), .CEB(1'b1), .OCEB(1'b1), .WEB(1'b0), .RSTB(1'b0), .CSB0(1'b0), .CSB1(1'b0), .CSB2(1'b0)
  );
`else
  reg [WIDTH-1:0] words [0:(1 << ADDRESS_BITS)-1];
  reg [WIDTH-1:0] fetched = 0, registered = 0;
  integer address;
  initial for (address = 0; address < 1 << ADDRESS_BITS; address = address + 1) words[address] = 0;
  always @(posedge clk) begin
    if (write) words[at] <= data;
    fetched <= words[read_at];
    registered <= fetched;
  end
  assign word = registered;
`endif
endmodule
