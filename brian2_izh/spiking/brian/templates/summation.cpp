{# USES_VARIABLES { N, dt, _sources, _targets, _delays, _steps, _ring, _head, _slots, _sums,
                    _own_s, _own_before, _own_share, _own_jump } #}
{# WRITES_TO_READ_ONLY_VARIABLES { _steps, _ring, _head, _slots } #}
{# Puts what each source cell sends into a ring, and sums that along the connections. #}
{% extends 'common_group.cpp' %}

{% macro _sent() %}({{_own_s}}[_cell] + {{_own_before}}[_cell])*{{_own_share}}*{{_own_jump}}{% endmacro %}

{% block before_code %}
    auto &_ring = {{_dynamic__ring}};
    auto &_steps = {{_dynamic__steps}};
    _steps.clear();
    for (double _delay : {{_dynamic__delays}})
    {
        if (!(_delay >= 0))
        {
            std::cerr << "A delay of {{owner.name}} is negative." << std::endl;
            exit(1);
        }
        _steps.push_back((int)(_delay/{{dt}} + 0.5));
    }
    if (_steps.empty() || std::count(_steps.begin(), _steps.end(), _steps[0]) == _steps.size())
        _steps.resize(1);
    for (size_t _cell = _ring.size(); _cell < N; _cell++)
        _ring.push_back({{_sent()}});

    // A longer delay finds the oldest values again.
    const size_t _old_count = _ring.size()/N, _next = (size_t){{_head}} + 1;
    const size_t _count = std::max(_old_count, (size_t)*std::max_element(_steps.begin(), _steps.end()) + 1);
    std::vector<double> _added((_count - _old_count)*N);
    for (size_t _k = 0; _k < _added.size(); _k++)
        _added[_k] = _ring[_next%_old_count*N + _k%N];
    _ring.insert(_ring.begin() + _next*N, _added.begin(), _added.end());
    {{_slots}} = _count;
{% endblock %}

{% block maincode %}
    const int _slot_count = (int){{_slots}}, _now = ((int){{_head}} + 1)%_slot_count;
    {{_head}} = _now;
    double *const _rows = {{_dynamic__ring}}.data();
    for (size_t _cell = 0; _cell < N; _cell++)
        _rows[(size_t)_now*N + _cell] = {{_sent()}};

    const int32_t *const _waits = {{_dynamic__steps}}.data();
    const size_t _stride = {{_dynamic__steps}}.size() > 1, _count = {{_dynamic__sources}}.size();
    std::fill({{_sums}}, {{_sums}} + {{target_size}}, 0);
    for (size_t _k = 0; _k < _count; _k++)
    {
        int _slot = _now - _waits[_k*_stride];
        _slot += _slot < 0 ? _slot_count : 0;
        {{_sums}}[{{_targets}}[_k]] += _rows[(size_t)_slot*N + {{_sources}}[_k]]{% if is_weighted %}*{{_weights}}[_k]{% endif %};
    }
{% endblock %}

{% block after_code %}
    decltype({{_dynamic__steps}})().swap({{_dynamic__steps}});  // Brian2 would write it to the disk.
{% endblock %}
