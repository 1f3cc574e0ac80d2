// Two-way multiplexers, in one LUT for each two bits. WIDTH is even.
module {{ module }} #(parameter WIDTH = 2) (
  input  wire select,
  input  wire [WIDTH-1:0] i0, i1,
  output wire [WIDTH-1:0] o
);
`ifdef SYNTHESIS
  genvar k;
  generate for (k = 0; k < WIDTH; k = k + 2) begin : bits
`ifdef QREX_NO_LUT6_2
    LUT3 #(.INIT(8'hca)) lower (.I0(i0[k]), .I1(i1[k]), .I2(select), .O(o[k]));
    (* qrex_paired = "TRUE" *)
    LUT3 #(.INIT(8'hca)) upper (.I0(i0[k+1]), .I1(i1[k+1]), .I2(select), .O(o[k+1]));
`else
    LUT6_2 #(.INIT(64'hff00f0f0ccccaaaa)) pair (
      .I0(i0[k]), .I1(i1[k]), .I2(i0[k+1]), .I3(i1[k+1]), .I4(select), .I5(1'b1), .O5(o[k]), .O6(o[k+1])
    );
`endif
  end endgenerate
`else
  assign o = select ? i1 : i0;
`endif
endmodule
