# Builds {{ top }}{{ "" if board else " out of context" }}, and fails if it misses timing. Run: vivado -mode batch -source {{ top }}.tcl
cd [file dirname [file normalize [info script]]]

{% for source in sources %}
read_verilog {{ source }}
{% endfor %}
{% for file in constraints %}
read_xdc {{ "" if board else "-mode out_of_context " }}{{ file }}
{% endfor %}
synth_design {{ "" if board else "-mode out_of_context " }}-top {{ top }} -part {{ part }}
{% if not board %}
# Without a source for each clock, Vivado estimates no skew out of context. Parts differ in their buffers' sites.
{% for clock, _, _, _ in clocks %}
set_property HD.CLK_SRC [lindex [get_sites {{ design.target.family.clock_buffer }}_X*] {{ loop.index0 }}] [get_ports {{ clock }}]
{% endfor %}
{% endif %}
{% if crossing_file %}
# These constraints name cells, which exist only now.
read_xdc {{ crossing_file }}
{% endif %}
opt_design
place_design
phys_opt_design
route_design

report_utilization -file {{ top }}_utilization.rpt
report_timing_summary -file {{ top }}_timing.rpt
write_checkpoint -force {{ top }}_routed.dcp

foreach check {setup hold} {
  set slack [get_property SLACK [get_timing_paths -$check -max_paths 1]]
  if {$slack eq "" || $slack < 0} {
    puts "ERROR: {{ top }} misses timing: the worst $check slack is '$slack' ns"
    exit 1
  }
  puts "{{ top }}: the worst $check slack is $slack ns"
}
{% if board %}
write_bitstream -force {{ top }}.bit
{% if image %}
# The FPGA manager of Linux takes the bitstream with no header, and with the bytes of each word swapped.
write_cfgmem -force -format bin -interface smapx32 -disablebitswap -loadbit "up 0 {{ top }}.bit" {{ image }}
{% endif %}
{% endif %}
