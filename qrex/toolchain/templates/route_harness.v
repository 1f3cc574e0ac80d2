// The core has more ports than the chip has pins. Here a register drives each input and takes each output,
// so that paths through the ports are timed too, and nothing can be optimised away.
{% set inputs = ports | selectattr("is_input") | rejectattr("name", "in", clocks) | list %}
{% set outputs = ports | rejectattr("is_input") | list %}
{% set in_bits = inputs | sum("width") %}
{% set out_bits = outputs | sum("width") %}
{% if clock_cell %}
// It has no pins at all, so that a database without them will do. It is only timed, and so its clocks need no source.
module {{ name }}__harness;
  wire {{ clocks | join(", ") }};
{% for clock in clocks %}
  (* keep *) {{ clock_cell }} {{ clock }}_buffer (.O({{ clock }}));
{% endfor %}
  (* keep *) wire serial_out;
  wire serial_in = ~serial_out;
{% else %}
module {{ name }}__harness (input wire {{ clocks | join(", ") }}, serial_in, output wire serial_out);
{% endif %}
  reg [{{ in_bits - 1 }}:0] chain, driven;
  reg [{{ out_bits - 1 }}:0] taken, folded;
{% for port in inputs + outputs %}
  wire {{ port.range }}{{ port.name }};
{% endfor %}
  assign { {{- inputs | join(", ", "name") -}} } = driven;
  assign serial_out = folded[{{ out_bits - 1 }}];
  always @(posedge aclk) begin
    chain <= {chain, serial_in};
    driven <= chain ^ (chain >> 1);
    taken <= { {{- outputs | join(", ", "name") -}} };
    folded <= (folded << 1) ^ taken;
  end
  (* keep_hierarchy *) {{ name }} {{ instance }} (
{% for port in ports %}
    .{{ port.name }}({{ port.name }}){{ "" if loop.last else "," }}
{% endfor %}
  );
endmodule
