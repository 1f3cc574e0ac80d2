# For building {{ name }} on its own. In a project, the project defines the clocks.
create_clock -name aclk -period {{ "%.3f" % period }} [get_ports aclk]
{% if design.input_clock_mhz %}
create_clock -name s_axis_aclk -period {{ "%.3f" % source_period }} [get_ports s_axis_aclk]
{% endif %}
