  // A memory that takes one burst at a time, and checks its address. Its words are then checked as a stream's would be.
  reg m_axis_tready = 0, in_burst = 0;
  reg [31:0] next_address = {{ buffer_address | number(32) }};
  wire m_axis_tvalid = m_axi_wvalid && in_burst;
  wire [{{ manifest.out_width - 1 }}:0] m_axis_tdata = m_axi_wdata;
  always @(negedge aclk) {m_axi_awready, m_axi_wready} <= {!in_burst && !m_axi_bvalid, m_axis_tready && in_burst};
  always @(posedge aclk) begin
    if (m_axi_awvalid && m_axi_awready) begin
      if (m_axi_awaddr !== next_address) begin
        $display("FAIL: a burst goes to %h, and not to %h", m_axi_awaddr, next_address);
        $fatal(1);
      end
      in_burst <= 1;
    end
    if (m_axi_bready) m_axi_bvalid <= 0;
    if (m_axi_wvalid && m_axi_wready) begin
      next_address <= next_address + {{ manifest.out_width // 8 }};
      if (m_axi_wlast) {in_burst, m_axi_bvalid} <= 2'b01;
    end
  end
