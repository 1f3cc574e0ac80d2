// Instantiation template for {{ name }}.
{{ name }} {{ name }}_0 (
{% for port in ports %}
  {{ "%-44s" % (".%s(%s)%s" % (port.name, port.name, "" if loop.last else ",")) }} // {{ "input" if port.is_input else "output" }} {{ port.range.strip() or "1 bit" }}
{% endfor %}
);
