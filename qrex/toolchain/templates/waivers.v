/* verilator lint_save */
/* verilator lint_off DECLFILENAME */ // one file holds the whole core, so that it is one file to add
/* verilator lint_off WIDTH */ // Amaranth has checked every width; Yosys leaves zero extension implicit
/* verilator lint_off UNUSEDSIGNAL */ // named signals and spare vector bits that synthesis removes
/* verilator lint_off PROCASSINIT */ // initial values are the FPGA's power-up state
