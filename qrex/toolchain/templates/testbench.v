// A self-checking testbench for {{ name }}, with public test vectors from the golden model.
// It ends with PASS, or with FAIL and $fatal.
`timescale 1ns / 1ps
module {{ name }}_tb;
{% include "under_test.v" %}

  localparam SEED_WORDS = {{ seed | length }}, RAW_WORDS = {{ raw | length }}, EXPECTED_WORDS = {{ expected | length }};
  reg [31:0] seed [0:SEED_WORDS];
  reg [{{ manifest.in_width - 1 }}:0] raw [0:RAW_WORDS];
  reg [{{ manifest.out_width - 1 }}:0] expected [0:EXPECTED_WORDS];
  integer seeds_sent = 0, raw_sent = 0, checked = 0, idle = 0, pause = 0{{ ", writes_done = 0" if writes else "" }};
  reg [15:0] dice = 16'hACE1;

  always #{{ "%.3f" % (period / 2) }} aclk = !aclk;
{% if design.input_clock_mhz %}
  always #{{ "%.3f" % (source_period / 2) }} s_axis_aclk = !s_axis_aclk;
{% endif %}

{% if design.memory_writer %}
{% include "memory_model.v" %}

{% endif %}
  always @(posedge aclk) begin
    aresetn <= 1;
    dice <= {dice[14:0], dice[15] ^ dice[13] ^ dice[12] ^ dice[10]};
    m_axis_tready <= {{ "1" if gap else "dice[0] | dice[5]" }};
{% if seed %}
    if (s_axis_seed_tvalid && s_axis_seed_tready) seeds_sent = seeds_sent + 1;
    s_axis_seed_tvalid <= aresetn && seeds_sent < SEED_WORDS;
    if (seeds_sent < SEED_WORDS) s_axis_seed_tdata <= seed[seeds_sent];
{% endif %}
{% if writes %}
    // As a driver does, it writes these registers in turn, each when its time has come.
    if (s_axi_awvalid && s_axi_awready) writes_done = writes_done + 1;
    {s_axi_awvalid, s_axi_wvalid, s_axi_wstrb, s_axi_bready} <= 7'h1f;
{% for register, value, condition in writes %}
    if (writes_done == {{ loop.index0 }} && {{ condition }})  // {{ register.upper() }}
      {s_axi_awvalid, s_axi_wvalid, s_axi_awaddr, s_axi_wdata} <= {2'b11, {{ offsets[register] | number(address_bits) }}, {{ value | number(32) }}};
{% endfor %}
{% endif %}
    idle = idle + 1;
    if (aresetn && m_axis_tvalid !== 1'b0 && m_axis_tready) begin
      if (checked == EXPECTED_WORDS || m_axis_tdata !== expected[checked]) begin
        $display("FAIL: output word %0d is not the model's", checked);
        $fatal(1);
      end
      checked = checked + 1;
      idle = 0;
    end
    if (checked >= {{ least_words }} && raw_sent == RAW_WORDS && idle > {{ 2 * manifest.latency + (50 if design.memory_writer else 0) }}) begin
      $display("PASS: %0d output words equal the model's", checked);
      $finish;
    end
    if (idle > {{ (patience * (gap + 1) * ([1, source_period / period] | max)) | int }}) begin
      $display("FAIL: the core stopped after %0d of %0d output words", checked, EXPECTED_WORDS);
      $fatal(1);
    end
  end

  always @(posedge {{ "s_axis_aclk" if design.input_clock_mhz else "aclk" }}) begin
    if (pause > 0) pause = pause - 1;
    if (s_axis_tvalid && s_axis_tready) begin
      raw_sent = raw_sent + 1;
      pause = {{ gap }};
    end
    if (!s_axis_tvalid || s_axis_tready) begin
      s_axis_tvalid <= {{ "writing" if design.memory_writer else "aresetn" }} && raw_sent < RAW_WORDS && pause == 0 && (dice[3] | dice[9]);
      if (raw_sent < RAW_WORDS) s_axis_tdata <= raw[raw_sent];
    end
  end

  initial begin
{% for memory, words, width in (("seed", seed, 32), ("raw", raw, manifest.in_width), ("expected", expected, manifest.out_width)) %}
{% for word in words %}
    {{ memory }}[{{ loop.index0 }}] = {{ word | number(width) }};
{% endfor %}
{% endfor %}
  end
endmodule
