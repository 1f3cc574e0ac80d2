"""Runs a Vivado script under tclsh, with Vivado's commands replaced by recorders."""

import subprocess

#: Each command and the options that qrex may use, from AMD's Tcl reference (UG835).
COMMANDS = {
    "read_verilog": [],
    "read_xdc": ["-mode"],
    "synth_design": ["-mode", "-top", "-part"],
    "opt_design": [],
    "place_design": [],
    "phys_opt_design": [],
    "route_design": [],
    "report_utilization": ["-file"],
    "report_timing_summary": ["-file"],
    "write_checkpoint": ["-force"],
    "write_bitstream": ["-force"],
    "get_timing_paths": ["-setup", "-hold", "-max_paths"],
    "get_property": [],
    "write_cfgmem": ["-force", "-format", "-interface", "-disablebitswap", "-loadbit"],
    "get_ports": [],
    "get_pins": [],
    "get_cells": ["-hierarchical", "-filter"],
    "set_input_delay": ["-clock"],
    "set_output_delay": ["-clock"],
    "set_false_path": ["-hold", "-from", "-to"],
    "current_design": [],
    "create_clock": ["-name", "-period"],
    "set_max_delay": ["-datapath_only", "-from", "-to"],
    "set_property": [],
    "get_sites": [],
    "create_project": ["-force", "-part"],
    "add_files": ["-norecurse"],
    "current_fileset": [],
    "close_project": [],
}
#: The packager's commands, as public packaging scripts use them.
COMMANDS |= {
    "ipx::package_project": ["-root_dir", "-vendor", "-library", "-taxonomy"],
    "ipx::get_memory_maps": ["-of_objects"],
    "ipx::get_bus_interfaces": ["-of_objects"],
    "ipx::add_file_group": ["-type"],
}
_WITHOUT_OPTIONS = """current_core remove_all_bus_interface remove_memory_map add_bus_interface add_port_map
add_bus_parameter add_file add_memory_map add_address_block add_address_block_parameter add_register add_address_space
create_xgui_files update_checksums check_integrity save_core"""
COMMANDS |= {f"ipx::{name}": [] for name in _WITHOUT_OPTIONS.split()}
#: From the properties reference (UG912).
PROPERTIES = {"PACKAGE_PIN", "IOSTANDARD", "CFGBVS", "CONFIG_VOLTAGE", "HD.CLK_SRC", "SLACK", "TOP", "NAME"}
PROPERTIES |= {"IOB", "SLEW", "DRIVE"}
_OF_PACKAGED_IP = """VERSION DISPLAY_NAME DESCRIPTION ABSTRACTION_TYPE_VLNV BUS_TYPE_VLNV INTERFACE_MODE PHYSICAL_NAME
VALUE TYPE USED_IN SCOPED_TO_REF PROCESSING_ORDER SLAVE_MEMORY_MAP_REF RANGE WIDTH USAGE ADDRESS_OFFSET SIZE ACCESS
CORE_REVISION MASTER_ADDRESS_SPACE_REF"""
PROPERTIES |= set(_OF_PACKAGED_IP.split())

_RECORDER = """
proc record {name args} {
  puts "CALL\\t$name\\t[join $args \\t]"
  if {$name eq "read_verilog"} {close [open [lindex $args end]]}
  if {$name eq "add_files"} {close [open [lindex $args end 0]]}
  if {$name eq "ipx::add_file"} {close [open $::root/[lindex $args 0]]}
  if {$name eq "get_sites"} {return [string map [list X* X3] "[lindex $args 0]Y7 [lindex $args 0]Y8"]}
  if {$name eq "read_xdc"} {source [lindex $args end]}
  return [expr {$name eq "get_property" ? $::recorded_slack : "object"}]
}
foreach name {%s} {interp alias {} $name {} record $name}
set recorded_slack {%s}
if {[catch {source {%s}} message]} {puts stderr $message; exit 99}
"""


def run_tcl(script, ports, slack):
    """Returns the exit status and the calls, having checked each option, property and port."""
    result = subprocess.run(
        ["tclsh"], input=_RECORDER % (" ".join(COMMANDS), slack, script), capture_output=True, text=True
    )
    assert result.stderr == ""
    calls = [line.split()[1:] for line in result.stdout.splitlines() if line.startswith("CALL")]
    for name, *arguments in calls:
        assert {word for word in arguments if word.startswith("-")} <= set(COMMANDS[name])
        assert name != "get_ports" or arguments[0].removesuffix("[*]") in ports
        assert not name.endswith("_property") or arguments[0] in PROPERTIES
    return result.returncode, calls
