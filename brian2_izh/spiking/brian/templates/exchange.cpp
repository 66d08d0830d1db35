{# USES_VARIABLES { dt, field_row, field_ends, field_units, field_columns, field_rate_places,
                    field_breaks, field_progress, field_parameters } #}
{# Takes a mean field through the step that the networks have just made, and gives them its input
   for the middle of the next. The integrator comes with the function izh_field_steps. #}
{% extends 'common_group.cpp' %}

{% block maincode %}
    enum { _ORIGIN, _STEPS, _BREAKS_PASSED, _HAS_STALLED };
    if ({{field_progress}}[_HAS_STALLED])
        return;
    const double _step_ms = {{dt}}*1000;
    {% for size in sizes %}
    {{field_parameters}}[{{field_rate_places}}[{{loop.index0}}]]
        = {{get_array_name(variables['_spikes%d' % loop.index0])}}[{{size}}]/({{size}}*_step_ms);
    {% endfor %}

    const izh_field::Arrays _arrays = {
        {% for name in arrays %}
        {{get_array_name(variables['field_' + name])}},
        {% endfor %}
    };
    const double _end = {{field_progress}}[_ORIGIN] + ++{{field_progress}}[_STEPS]*_step_ms;
    int64_t _passed[2] = {(int64_t){{field_progress}}[_BREAKS_PASSED], 0};
    int _status = izh_field::PAUSED;
    while (_status == izh_field::PAUSED)
        _status = izh_field::run(_arrays, {{field_breaks}}, _numfield_breaks, &_end, 1, _passed, {{field_row}});
    {{field_progress}}[_BREAKS_PASSED] = _passed[0];
    {{field_progress}}[_HAS_STALLED] = _status == izh_field::STALLED;

    {% for k in range(fed_count) %}
    {
        const double _before = {{field_ends}}[{{k}}] = {{field_ends}}[{{fed_count + k}}];
        const double _now = {{field_ends}}[{{fed_count + k}}] = {{field_row}}[{{field_columns}}[{{k}}]];
        {{get_array_name(variables['_fed%d' % k])}}[0] = (1.5*_now - 0.5*_before)*{{field_units}}[{{k}}];
    }
    {% endfor %}
{% endblock %}
