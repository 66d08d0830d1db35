{% extends 'common_group.pyx' %}

{% block maincode %}
    {% for k in range(sum_count) %}
    cdef double _sum{{k}} = 0
    {% endfor %}
    cdef size_t _spike

    _vectorisation_idx = 1
    {{scalar_code|autoindent}}

    {% if over_spikes %}
    for _spike in range({{_spikespace}}[_num{{_spikespace}} - 1]):
        _idx = {{_spikespace}}[_spike]
        if _idx < {{first}} or _idx >= {{last}}:
            continue
    {% else %}
    for _idx in range({{first}}, {{last}}):
    {% endif %}
        _vectorisation_idx = _idx
        {{vector_code|autoindent}}
        {% for k in range(sum_count) %}
        _sum{{k}} += _term{{k}}
        {% endfor %}

    {% for k in range(sum_count) %}
    {{get_array_name(variables['_total%d' % k])}}[0] {{'+=' if accumulate else '='}} _sum{{k}}
    {% endfor %}
{% endblock %}
