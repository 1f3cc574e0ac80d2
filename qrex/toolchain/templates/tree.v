//
// Modules, each under those that hold it:
//   - {{ name }}
{% for line in logic.tree %}
//     {{ line }}
{% endfor %}
