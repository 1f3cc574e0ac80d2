// Runs a stimulus (see stimulus.py) on the exported core, and logs what it sees on the ports.
`timescale 1ns / 1ps
module {{ top }};
{% include "under_test.v" %}

  localparam {% for op in ops %}{{ op.name }} = {{ op.value }}{{ ";" if loop.last else ", " }}{% endfor %}

  localparam PIECES = {{ (in_width + 31) // 32 }}, PATIENCE = {{ timing.patience }}, QUIET = {{ timing.quiet }};
  reg [39:0] steps [0:{{ steps - 1 }}];
  // Above each word: whether it goes through the registers, and whether it is for SEED_CRC. Above those, the known
  // answer of the seed that ends before it.
  reg [65:0] seeds [0:{{ seeds }}];
  integer log, data_file, piece, scanned;
  initial begin
    log = $fopen("events.txt", "w");
    data_file = $fopen("data.hex", "r");
    $readmemh("steps.hex", steps);
    $readmemh("seeds.hex", seeds);
  end

  reg ticking = 1;
  always #{{ "%.3f" % (500 / design.clock_mhz) }} aclk = !aclk;
{% if design.input_clock_mhz %}
  always #{{ "%.3f" % (500 / design.input_clock_mhz) }} s_axis_aclk = ticking && !s_axis_aclk;
{% endif %}

  function [31:0] roll(input [31:0] dice);
    begin
      roll = dice ^ (dice << 13);
      roll = roll ^ (roll >> 17);
      roll = roll ^ (roll << 5);
    end
  endfunction

  integer cycle = 0, step = 0, began = 0, last_transfer = 0, last_change = 0, last_data = 0, words_out = 0;
  integer seeds_taken = 0, seeds_allowed = 0, data_taken = 0, data_allowed = 0;
  integer commands_wanted = 0, bus_wait = 0, source_edges = 0;
  reg [31:0] dice = 1, data_dice = 2, piece_value;
  reg [23:0] stall = 0;
  reg [32 * PIECES - 1:0] next_data;

  wire data_took = s_axis_tvalid && s_axis_tready;
  always @(posedge {{ "s_axis_aclk" if design.input_clock_mhz else "aclk" }}) begin
    data_dice <= roll(data_dice);
    source_edges <= source_edges + 1;
    if (data_took) begin
      $fdisplay(log, "%0d data %h", cycle, source_edges + 1);
      data_taken <= data_taken + 1;
      last_data <= cycle;
    end
    if (!s_axis_tvalid || s_axis_tready) begin
      s_axis_tvalid <= 0;
      if (data_taken + data_took < data_allowed && data_dice % 100 >= stall[15:8]) begin
        for (piece = 0; piece < PIECES; piece = piece + 1) begin
          // Release 5.006 of Verilator loses a file descriptor that nothing but $fscanf reads.
          scanned = data_file == 0 ? 0 : $fscanf(data_file, "%h", piece_value);
          if (scanned != 1) $fatal(1, "data.hex is short");
          next_data[32 * piece +: 32] = piece_value;
        end
        s_axis_tdata <= next_data[{{ in_width - 1 }}:0];
        s_axis_tvalid <= 1;
      end
    end
  end

  wire [{{ out_width }}:0] word = { {{- "m_axis_tlast" if design.packet_words else "1'b0" }}, m_axis_tdata};
  wire [{{ status.values() | sum - 1 }}:0] status = { {{- status | reverse | join(", ") -}} };
  wire [15:0] state = {{ "core.axi.core.sequencer.state" if probes_state else "0" }};
  wire stream_ready = {{ "1'b0" if design.engine == "fixed" else "s_axis_seed_tready" }};
  wire bus_ready = {{ "s_axi_awready" if design.control else "1'b0" }};
  reg [{{ out_width }}:0] held_word;
  reg [{{ status.values() | sum - 1 }}:0] known_status = 0;
  reg [15:0] known_state = 0;
  reg [7:0] op, commands = 0, command = 0;
  reg [31:0] argument;
  reg [23:0] next_stall = 0;
  reg held = 0, seed_valid = 0, seed_on_bus = 0, answering = 0, next_ticking = 1, resetting, stuck, over;
  integer next_data_allowed = 0;

  always @(posedge aclk) begin
    cycle <= cycle + 1;
    dice <= roll(roll(dice));
    if (cycle > 0 && ^{ {{- ports | rejectattr("is_input") | join(", ", "name") -}} } === 1'bx)
      $fdisplay(log, "%0d unknown 0", cycle);
    else begin
      if (status != known_status) begin
        $fdisplay(log, "%0d status %h", cycle, status);
        last_transfer = cycle;
        last_change = cycle;
      end
      if (state != known_state) $fdisplay(log, "%0d state %h", cycle, state);
      if (held && (!m_axis_tvalid || word != held_word)) $fdisplay(log, "%0d withdrawn 0", cycle);
{% if blanks_output %}
      if (!m_axis_tvalid && m_axis_tdata != 0) $fdisplay(log, "%0d exposed 0", cycle);
{% endif %}
      if (m_axis_tvalid && m_axis_tready) begin
        $fwrite(log, "%0d output ", cycle);
{% for low in range(0, out_width + 1, 1024) | reverse %}
        $fwrite(log, "%h", word[{{ [low + 1023, out_width] | min }}:{{ low }}]);
{% endfor %}
        $fwrite(log, "\n");
        words_out = words_out + 1;
        last_transfer = cycle;
      end
    end
    known_status <= aresetn ? status : 0;
    known_state <= aresetn ? state : 0;
    held <= aresetn && m_axis_tvalid && !m_axis_tready;
    held_word <= word;
    if (m_axis_tvalid) last_change = cycle;
    if (!aresetn) $fdisplay(log, "%0d reset %h", cycle, source_edges);

    bus_wait = (command != 0 || answering || seed_on_bus) && !bus_ready ? bus_wait + 1 : 0;
    if (bus_wait == {{ timing.bus_clocks }}) $fdisplay(log, "%0d late 0", cycle);
    if (seed_valid && (seed_on_bus ? bus_ready : stream_ready)) begin
      $fdisplay(log, "%0d seed %h", cycle, seeds_taken);
      seeds_taken = seeds_taken + 1;
      {seed_valid, seed_on_bus} = 0;
      last_transfer = cycle;
    end
    if (bus_ready) answering = 0;
    if (command != 0 && bus_ready) begin
      $fdisplay(log, "%0d command %h", cycle, command);
      commands_wanted = commands_wanted - 1;
      command = 0;
      last_transfer = cycle;
    end

    resetting = 0;
    over = 1;
    while (over) begin
      {op, argument} = steps[step];
      stuck = words_out > {{ timing.most_words }}
        || (cycle - began > PATIENCE && cycle - last_transfer > PATIENCE && cycle - last_data > PATIENCE);
      case (op)
        OFFER_SEED: seeds_allowed = seeds_allowed + argument;
        OFFER_DATA: next_data_allowed = next_data_allowed + argument;
        COMMAND: begin
          commands = argument[7:0] | (commands_wanted > 0 ? commands : 8'd0);
          commands_wanted = commands_wanted + 1;
        end
        RESET: begin
          {resetting, seed_valid, seed_on_bus, answering, command} = {4'b1000, 8'd0};
          seeds_taken = seeds_allowed;
          commands_wanted = 0;
        end
        STALL: begin
          next_stall = argument[23:0];
          $fdisplay(log, "%0d stall %h", cycle, argument[23:16]);
        end
        SOURCE_CLOCK: if (argument[0] != next_ticking) begin
          next_ticking = argument[0];
          if (next_ticking) $fdisplay(log, "%0d resume %h", cycle, source_edges);
          else $fdisplay(log, "%0d stop 0", cycle);
        end
        IDLE: over = cycle - began >= argument;
        WAIT_WRITES: over = (seeds_taken == seeds_allowed && commands_wanted == 0) || stuck;
        WAIT_SEEDED: over = ({{ "confirmed" if design.known_answer else "seeded" }} && cycle > began + 1) || stuck;
        WAIT_DATA: over = data_taken == next_data_allowed || stuck;
        WAIT_OUTPUT: over = (cycle - began > QUIET && cycle - last_change > QUIET) || stuck;
        default: begin
          $fdisplay(log, "%0d end %h", cycle, seeds_allowed - seeds_taken + commands_wanted);
          $fflush(log);
          $finish;
          over = 0;
        end
      endcase
      if (over) begin
        step = step + 1;
        began = cycle;
      end
    end

    if (!resetting) begin
      if (!seed_on_bus && command == 0 && !answering) begin
        command = commands_wanted > 0 ? commands : 8'd0;
        answering = {{ "answer_due && command == 0" if design.known_answer else "0" }};
      end
      if (!seed_valid && seeds_taken < seeds_allowed && !((command != 0 || answering) && seeds[seeds_taken][32])) begin
        seed_valid = dice % 100 >= next_stall[7:0];
        seed_on_bus = seed_valid && seeds[seeds_taken][32];
      end
    end
    {stall, ticking} <= {next_stall, next_ticking};
    data_allowed <= next_data_allowed;
    aresetn <= !resetting;
    m_axis_tready <= roll(dice) % 100 >= next_stall[23:16];
{% if design.control %}
    {s_axi_awvalid, s_axi_wvalid} <= {2{seed_on_bus || command != 0 || answering}};
    s_axi_awaddr <= command != 0 ? {{ offsets.command }} : answering ? {{ offsets.answer }}
      : seeds[seeds_taken][33] ? {{ offsets.seed_crc }} : {{ offsets.seed }};
    s_axi_wdata <= command != 0 ? {24'd0, command} : answering ? seeds[seeds_taken][65:34] : seeds[seeds_taken][31:0];
    {s_axi_wstrb, s_axi_bready} <= 5'h1f;
{% endif %}
{% if design.engine != "fixed" %}
    s_axis_seed_tvalid <= seed_valid && !seed_on_bus;
    s_axis_seed_tdata <= seeds[seeds_taken][31:0];
{% endif %}
  end
endmodule
