`ifdef VERILATOR
// Initial values are the FPGA's power-up state. The warning goes by its text, since older releases lack its name.
`verilator_config
lint_off -file "*{{ name }}.v" -match "*Procedural assignment to declaration with initial value*"
`verilog
`endif
/* verilator lint_save */
/* verilator lint_off DECLFILENAME */ // one file holds the whole core, so that it is one file to add
/* verilator lint_off WIDTH */ // Amaranth has checked every width; Yosys leaves zero extension implicit
/* verilator lint_off UNUSED */ // named signals and spare vector bits that synthesis removes
/* verilator lint_off TIMESCALEMOD */ // the core has no delays, and imposes no time scale on your files
