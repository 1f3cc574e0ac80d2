{% for pin in pins %}
set_property PACKAGE_PIN {{ pin.site }} [get_ports { {{- pin.port -}} }]
{% for name, value in pin.attributes.items() %}
set_property {{ name }} {{ value }} [get_ports { {{- pin.port -}} }]
{% endfor %}
{% endfor %}

create_clock -name adc_clock -period {{ "%.3f" % (1000 / board.ADC_MHZ) }} [get_ports adc_clock_p]
# The overlay sets this clock of the processor. {{ name }}_crossing.xdc constrains the paths between the two.
create_clock -name core_clock -period {{ "%.3f" % (1000 / board.CORE_MHZ) }} [get_pins {processor/FCLKCLK[0]}]
# This delay is the one that Red Pitaya's own design gives.
{% for index in range(design.channels) %}
set_input_delay -clock adc_clock 3.400 [get_ports {adc{{ index }}[*]}]
{% endfor %}
# These pins have no clock.
{% for pin in pins if not pin.is_input %}
set_false_path -to [get_ports {{ pin.port }}]
{% endfor %}
