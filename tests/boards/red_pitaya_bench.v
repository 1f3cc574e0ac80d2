// The Red Pitaya's top level with an ADC on its pins. The stand-in for the PS7 brings its buses out to cocotb's models.
// Those are AXI4 models, so the lengths and sizes of AXI3 are widened here.
`timescale 1ns / 1ps
module bench (
  input wire fabric_clock, reset_n, adc_clock,
  input wire [11:0] gp_awid, gp_arid,
  input wire [31:0] gp_awaddr, gp_araddr, gp_wdata,
  input wire [7:0] gp_awlen, gp_arlen,
  input wire [2:0] gp_awsize, gp_arsize,
  input wire [1:0] gp_awburst, gp_arburst,
  input wire [3:0] gp_wstrb,
  input wire gp_awvalid, gp_wvalid, gp_wlast, gp_bready, gp_arvalid, gp_rready,
  output wire gp_awready, gp_wready, gp_bvalid, gp_arready, gp_rvalid, gp_rlast,
  output wire [11:0] gp_bid, gp_rid,
  output wire [1:0] gp_bresp, gp_rresp,
  output wire [31:0] gp_rdata,
  output wire [5:0] hp_awid,
  output wire [31:0] hp_awaddr,
  output wire [7:0] hp_awlen, hp_wstrb,
  output wire [2:0] hp_awsize,
  output wire [1:0] hp_awburst,
  output wire [63:0] hp_wdata,
  output wire hp_awvalid, hp_wvalid, hp_wlast, hp_bready, irq,
  input wire hp_awready, hp_wready, hp_bvalid,
  input wire [5:0] hp_bid,
  input wire [1:0] hp_bresp,
  output wire [7:0] leds,
  output reg [31:0] sampled = 0
);
  reg [27:0] pins = 0, frames [0:`FRAMES - 1];
  initial $readmemh("pins.hex", frames);
  always @(negedge adc_clock) {pins, sampled} <= {frames[sampled % `FRAMES], sampled + 32'd1};
  assign {hp_awlen[7:4], hp_awsize[2]} = 0;

  qrex_core_top top (
    .adc_clock_p(adc_clock), .adc_clock_n(!adc_clock), .adc0(pins[13:0]), .adc_cdcs(),
`ifdef TWO_INPUTS
    .adc1(pins[27:14]),
`endif
    .led0(leds[0]), .led1(leds[1]), .led2(leds[2]), .led3(leds[3]),
    .led4(leds[4]), .led5(leds[5]), .led6(leds[6]), .led7(leds[7])
  );
endmodule

module IBUFDS (input wire I, IB, output wire O);
  assign O = I;
endmodule

module BUFG (input wire I, output wire O);
  assign O = I;
endmodule

module PS7 (
  output wire [3:0] FCLKCLK, FCLKRESETN, MAXIGP0AWLEN, MAXIGP0ARLEN, MAXIGP0WSTRB,
  output wire [11:0] MAXIGP0AWID, MAXIGP0ARID,
  output wire [31:0] MAXIGP0AWADDR, MAXIGP0ARADDR, MAXIGP0WDATA,
  output wire MAXIGP0AWVALID, MAXIGP0WVALID, MAXIGP0WLAST, MAXIGP0BREADY, MAXIGP0ARVALID, MAXIGP0RREADY,
  input wire MAXIGP0ACLK, MAXIGP0AWREADY, MAXIGP0WREADY, MAXIGP0BVALID, MAXIGP0ARREADY, MAXIGP0RVALID, MAXIGP0RLAST,
  input wire [11:0] MAXIGP0BID, MAXIGP0RID,
  input wire [1:0] MAXIGP0BRESP, MAXIGP0RRESP, SAXIHP0AWSIZE, SAXIHP0AWBURST, SAXIHP0AWLOCK,
  input wire [31:0] MAXIGP0RDATA, SAXIHP0AWADDR,
  input wire [5:0] SAXIHP0AWID, SAXIHP0WID,
  input wire [3:0] SAXIHP0AWLEN, SAXIHP0AWCACHE, SAXIHP0AWQOS,
  input wire [2:0] SAXIHP0AWPROT,
  input wire [63:0] SAXIHP0WDATA,
  input wire [7:0] SAXIHP0WSTRB,
  input wire SAXIHP0ACLK, SAXIHP0AWVALID, SAXIHP0WVALID, SAXIHP0WLAST, SAXIHP0BREADY,
  input wire SAXIHP0WRISSUECAP1EN, SAXIHP0ARVALID, SAXIHP0RREADY,
  output wire SAXIHP0AWREADY, SAXIHP0WREADY, SAXIHP0BVALID,
  output wire [5:0] SAXIHP0BID,
  output wire [1:0] SAXIHP0BRESP,
  input wire [19:0] IRQF2P
);
  assign FCLKCLK = {3'b0, bench.fabric_clock}, FCLKRESETN = {3'b0, bench.reset_n}, bench.irq = IRQF2P[0];
  assign {MAXIGP0AWID, MAXIGP0AWADDR, MAXIGP0AWLEN, MAXIGP0AWVALID} = {bench.gp_awid, bench.gp_awaddr, bench.gp_awlen[3:0], bench.gp_awvalid};
  assign {MAXIGP0ARID, MAXIGP0ARADDR, MAXIGP0ARLEN, MAXIGP0ARVALID} = {bench.gp_arid, bench.gp_araddr, bench.gp_arlen[3:0], bench.gp_arvalid};
  assign {MAXIGP0WDATA, MAXIGP0WSTRB, MAXIGP0WLAST, MAXIGP0WVALID} = {bench.gp_wdata, bench.gp_wstrb, bench.gp_wlast, bench.gp_wvalid};
  assign {MAXIGP0BREADY, MAXIGP0RREADY} = {bench.gp_bready, bench.gp_rready};
  assign {bench.gp_awready, bench.gp_wready, bench.gp_arready} = {MAXIGP0AWREADY, MAXIGP0WREADY, MAXIGP0ARREADY};
  assign {bench.gp_bid, bench.gp_bresp, bench.gp_bvalid} = {MAXIGP0BID, MAXIGP0BRESP, MAXIGP0BVALID};
  assign {bench.gp_rid, bench.gp_rdata, bench.gp_rresp, bench.gp_rlast, bench.gp_rvalid} = {MAXIGP0RID, MAXIGP0RDATA, MAXIGP0RRESP, MAXIGP0RLAST, MAXIGP0RVALID};
  assign {bench.hp_awid, bench.hp_awaddr, bench.hp_awlen[3:0], bench.hp_awsize[1:0]} = {SAXIHP0AWID, SAXIHP0AWADDR, SAXIHP0AWLEN, SAXIHP0AWSIZE};
  assign {bench.hp_awburst, bench.hp_awvalid, bench.hp_bready} = {SAXIHP0AWBURST, SAXIHP0AWVALID, SAXIHP0BREADY};
  assign {bench.hp_wdata, bench.hp_wstrb, bench.hp_wlast, bench.hp_wvalid} = {SAXIHP0WDATA, SAXIHP0WSTRB, SAXIHP0WLAST, SAXIHP0WVALID};
  assign {SAXIHP0AWREADY, SAXIHP0WREADY} = {bench.hp_awready, bench.hp_wready};
  assign {SAXIHP0BID, SAXIHP0BRESP, SAXIHP0BVALID} = {bench.hp_bid, bench.hp_bresp, bench.hp_bvalid};
endmodule
