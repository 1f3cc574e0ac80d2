{% for pin in pins.values() %}
set_property PACKAGE_PIN {{ pin.site }} [get_ports {{ pin.port }}]
set_property IOSTANDARD {{ pin.attributes.IOSTANDARD }} [get_ports {{ pin.port }}]
{% endfor %}
create_clock -name clock -period {{ "%.3f" % (1000 / board.oscillator_mhz) }} [get_ports {{ "clock_p" if "clock_p" in pins else "clock" }}]
# These pins have no clock: inputs pass synchronizers.
{% for pin in pins.values() if not pin.port.startswith("clock") %}
set_false_path -{{ "from" if pin.is_input else "to" }} [get_ports {{ pin.port }}]
{% endfor %}
{% if board.config_volts %}
set_property CFGBVS VCCO [current_design]
set_property CONFIG_VOLTAGE {{ board.config_volts }} [current_design]
{% endif %}
