{% for port in ports %}
  {{ "reg" if port.is_input else "wire" }} {{ port.range }}{{ port.name }}{{ " = 0" if port.is_input else "" }};
{% endfor %}

  {{ name }} core (
{% for port in ports %}
    .{{ port.name }}({{ port.name }}){{ "" if loop.last else "," }}
{% endfor %}
  );
