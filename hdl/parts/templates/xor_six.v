// An XOR of six inputs, in one LUT for each bit.
module {{ module }} #(parameter WIDTH = 1) (
  input  wire [WIDTH-1:0] i0, i1, i2, i3, i4, i5,
  output wire [WIDTH-1:0] o
);
`ifdef SYNTHESIS
  genvar k;
  generate for (k = 0; k < WIDTH; k = k + 1) begin : bits
    LUT6 #(.INIT(64'h6996966996696996)) six (
      .I0(i0[k]), .I1(i1[k]), .I2(i2[k]), .I3(i3[k]), .I4(i4[k]), .I5(i5[k]), .O(o[k])
    );
  end endgenerate
`else
  assign o = i0 ^ i1 ^ i2 ^ i3 ^ i4 ^ i5;
`endif
endmodule
