// Two XORs of five inputs between them, in one LUT for each bit. FIRST and SECOND say which inputs each takes.
module {{ module }} #(parameter WIDTH = 1, parameter [4:0] FIRST = 0, parameter [4:0] SECOND = 0) (
  input  wire [WIDTH-1:0] i0, i1, i2, i3, i4,
  output wire [WIDTH-1:0] first, second
);
`ifdef SYNTHESIS
  function [31:0] truth_table(input [4:0] taken);
    integer row;
    for (row = 0; row < 32; row = row + 1) truth_table[row] = ^(taken & row[4:0]);
  endfunction
  // With I5 high, O5 reads the lower half of INIT and O6 the upper.
  localparam [63:0] INIT = {truth_table(SECOND), truth_table(FIRST)};
  genvar k;
  generate for (k = 0; k < WIDTH; k = k + 1) begin : bits
`ifdef QREX_NO_LUT6_2
    LUT5 #(.INIT(INIT[31:0])) lower (.I0(i0[k]), .I1(i1[k]), .I2(i2[k]), .I3(i3[k]), .I4(i4[k]), .O(first[k]));
    (* qrex_paired = "TRUE" *)
    LUT5 #(.INIT(INIT[63:32])) upper (.I0(i0[k]), .I1(i1[k]), .I2(i2[k]), .I3(i3[k]), .I4(i4[k]), .O(second[k]));
`else
    LUT6_2 #(.INIT(INIT)) pair (
      .I0(i0[k]), .I1(i1[k]), .I2(i2[k]), .I3(i3[k]), .I4(i4[k]), .I5(1'b1), .O5(first[k]), .O6(second[k])
    );
`endif
  end endgenerate
`else
{% for output in ("first", "second") %}
  assign {{ output }} = {% for at in range(5) %}({{ output | upper }}[{{ at }}] ? i{{ at }} : 0){{ ";" if loop.last else " ^ " }}{% endfor %}

{% endfor %}
`endif
endmodule
