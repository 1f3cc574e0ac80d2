"""From a design to files and figures: export, Vivado scripts, Yosys and nextpnr."""
