# Paths between the two clocks carry Gray codes, handshakes, or words that have settled in the FIFO.
# Each must take less than the shorter period. In a project: read_xdc -ref {{ name }} {{ name }}_crossing.xdc
{% for start, end in (("s_axis_aclk", "aclk"), ("aclk", "s_axis_aclk")) %}
set_max_delay -datapath_only -from [get_clocks -of_objects [get_ports {{ start }}]] -to [get_clocks -of_objects [get_ports {{ end }}]] {{ "%.3f" % ([period, source_period] | min) }}
{% endfor %}
