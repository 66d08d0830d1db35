{# USES_VARIABLES { N, dt, _source_spikes, _starts, _order, _steps, _ring, _head, _slots, _ring_dt } #}
{# WRITES_TO_READ_ONLY_VARIABLES { _starts, _order, _steps, _ring, _head, _slots, _ring_dt } #}
{# Adds each spike's row of connections to a ring of coming arrivals, and then filters the present
   ones. A row has one stretch for each thread, which owns that part of the target. #}
{% extends 'common_group.cpp' %}
{% import 'blocks.cpp' as blocks %}

{# Draws the next connection's weight and delay from _words. A kept weight stays. #}
{% macro _draw_values() %}
    const double _weight_uniform = izh_uniform(_words.b), _delay_uniform = izh_uniform(_words.c);
    float _weight_normal, _delay_normal;
    izh_normal_pair(_words.b, _words.d, _weight_normal, _delay_normal);
    {{vector_code['draw']|autoindent}}
    {% if is_weighted %}if (_is_fresh) {{_dynamic__weights}}.push_back(_weight);{% endif %}
    {% if has_own_delays %}_steps.push_back((int)(_lag/_step + 0.5));{% endif %}
{% endmacro %}

{% block before_code %}
    {{blocks.partition(prefs)}}
    const int _row_count = {{source_stop - source_start}};
    auto &_starts = {{_dynamic__starts}};
    auto &_steps = {{_dynamic__steps}};
    auto &_targets = {{_dynamic__targets}};
    const double _step = {{dt}};
    _starts.assign((size_t)_row_count*_part_count + 1, 0);
    _steps.clear();

    {% if is_drawn %}
    const size_t _vectorisation_idx = -1;
    {{scalar_code['draw']|autoindent}}
    {% if is_weighted %}const bool _is_fresh = {{_dynamic__weights}}.empty();{% endif %}
    const double _count = {{target_stop - target_start}}*{{'_indegree' if has_indegree else '(double)_row_count*_chance'}};
    const size_t _room = (size_t)(_count + 7*sqrt(_count)) + 16;
    _targets.reserve(_room);
    {% if is_weighted %}{{_dynamic__weights}}.reserve(_room);{% endif %}
    {% if has_own_delays %}_steps.reserve(_room);{% endif %}
    const uint32_t _key = (uint32_t)_seed;
    {% if has_indegree %}
    // Floyd's sample of each target's sources is drawn twice: to count the rows, and to fill them.
    auto _for_each_pair = [&](auto _use) {
        const int _choices = _row_count - {{lacks_autapses | int}};
        std::vector<int> _taken_by(_row_count, -1);
        for (int _cell = {{target_start}}; _cell < {{target_stop}}; _cell++)
        {
            IzhWords _words;
            for (int _k = 0, _last = _choices - (int)_indegree; _last < _choices; _k++, _last++)
            {
                _words = _k%4 ? IzhWords{_words.b, _words.c, _words.d, 0} : izh_threefry({(uint32_t)_k, (uint32_t)_cell, 1, 0}, _key, 1);
                int _row = (uint64_t)_words.a*(_last + 1) >> 32;
                _row = _taken_by[_row] == _cell ? _last : _row;
                _taken_by[_row] = _cell;
                _use((size_t)(_row{{' + (_row >= _cell)' if lacks_autapses else ''}})*_part_count + _cell/_part_size, _cell);
            }
        }
    };
    _for_each_pair([&](size_t _stretch, int) { _starts[_stretch + 1]++; });
    {% else %}
    const double _gap_scale = _chance < 1 ? 1/log1p(-_chance) : 0;
    for (int _row = 0; _row < _row_count && _chance > 0; _row++)
    {
        double _next = {{target_start}} - 1;
        for (uint32_t _k = 0; ; _k++)
        {
            // The gaps between the targets of a row are geometric.
            const IzhWords _words = izh_threefry({_k, (uint32_t)_row, 0, 0}, _key, 1);
            _next += 1 + floor(log(izh_uniform(_words.a))*_gap_scale);
            if (_next >= {{target_stop}})
                break;
            {% if lacks_autapses %}
            if (_next == _row)
                continue;
            {% endif %}
            _targets.push_back((int)_next);
            _starts[(size_t)_row*_part_count + (int)_next/_part_size + 1]++;
            {% if is_weighted or has_own_delays %}
            {{_draw_values()}}
            {% endif %}
        }
    }
    {% endif %}
    {% if not has_own_delays %}_steps.push_back((int)(_lag/_step + 0.5));{% endif %}
    for (size_t _k = 1; _k < _starts.size(); _k++)
        _starts[_k] += _starts[_k - 1];
    {% if has_indegree %}
    auto _free = _starts;
    _targets.resize(_starts.back());
    _for_each_pair([&](size_t _stretch, int _cell) { _targets[_free[_stretch]++] = _cell; });
    {% if is_weighted or has_own_delays %}
    for (uint32_t _k = 0; _k < _targets.size(); _k++)
    {
        const IzhWords _words = izh_threefry({_k, 0, 2, 0}, _key, 1);
        {{_draw_values()}}
    }
    {% endif %}
    {% endif %}

    {% else %}
    const auto &_sources = {{_dynamic__sources}};
    auto _stretch = [&](size_t _k) {
        return (size_t)(_sources[_k] - {{source_start}})*_part_count + _targets[_k]/_part_size;
    };
    bool _is_sorted = true;
    for (size_t _k = 0; _k < _sources.size(); _k++)
    {
        _starts[_stretch(_k) + 1]++;
        _is_sorted &= !_k || _stretch(_k - 1) <= _stretch(_k);
    }
    for (size_t _k = 1; _k < _starts.size(); _k++)
        _starts[_k] += _starts[_k - 1];
    {{_dynamic__order}}.resize(_is_sorted ? 0 : _sources.size());
    if (!_is_sorted)
    {
        auto _free = _starts;
        for (size_t _k = 0; _k < _sources.size(); _k++)
            {{_dynamic__order}}[_free[_stretch(_k)]++] = _k;
    }
    const auto &_delays = {{_dynamic__delays}};
    const bool _is_even = std::count(_delays.begin(), _delays.end(), _delays.empty() ? 0 : _delays[0]) == _delays.size();
    _steps.resize(_is_even ? 1 : _delays.size());
    for (size_t _k = 0; _k < _steps.size() && _k < _delays.size(); _k++)
        _steps[_k] = (int)(_delays[_k]/_step + 0.5);
    {% endif %}

    // What is under way keeps its time of arrival, even if dt or the delays have changed.
    auto &_ring = {{_dynamic__ring}};
    const int _old_slots = _ring.size()/N;
    const double _stretching = {{_ring_dt}} > 0 ? {{_ring_dt}}/_step : 1;
    int _new_slots = (int)((_old_slots - 1)*_stretching + 0.5) + 1;
    for (int _wait : _steps)
    {
        if (_wait < 0)
        {
            std::cerr << "A delay of {{owner.name}} is negative." << std::endl;
            exit(1);
        }
        _new_slots = std::max(_new_slots, {{1 if learns else '_wait + 1'}});
    }
    _new_slots = std::max(_new_slots, _old_slots > 1 ? 2 : 1);
    std::vector<double> _moved((size_t)_new_slots*N);
    for (int _slot = 0; _slot < _old_slots; _slot++)
        for (size_t _k = 0; _k < N; _k++)
            _moved[(size_t)(_slot*_stretching + 0.5)*N + _k] += _ring[((int){{_head}} + _slot)%_old_slots*N + _k];
    _ring.swap(_moved);
    {{_head}} = 0, {{_slots}} = _new_slots, {{_ring_dt}} = _step;
{% endblock %}

{% block maincode %}
    const size_t _vectorisation_idx = -1;
    {{scalar_code['filter']|autoindent}}
    {{blocks.partition(prefs)}}
    const int _now = (int){{_head}}, _slot_count = (int){{_slots}};
    const int32_t _spike_count = {{ _source_spikes ~ '[%d]' % source_size if is_active and not learns else 0}};
    {% if overwrites_before and c_data_type(variables['_before'].dtype) == 'double' %}
    // Without delays, arrivals gather in an array that the filter overwrites. That spares the cache.
    const bool _skips_ring = _slot_count == 1;
    double *const _slot_zero = _skips_ring ? {{_before}} : {{_dynamic__ring}}.data();
    {% else %}
    const bool _skips_ring = false;
    double *const _slot_zero = {{_dynamic__ring}}.data();
    {% endif %}
    const auto *const _row_starts = {{_dynamic__starts}}.data();
    const auto *const _post = {{_dynamic__targets}}.data();
    const auto *const _waits = {{_dynamic__steps}}.data();
    const auto *const _places = {{_dynamic__order}}.empty() ? nullptr : {{_dynamic__order}}.data();
    const bool _has_one_wait = {{_dynamic__steps}}.size() == 1;
    {% if is_weighted %}
    const auto *const _weight_of = {{_dynamic__weights}}.data();
    {% endif %}
    {% set _increment = ('_weight_of[_k]' if is_weighted else '1.0') ~ ('*_release' if is_plastic else '') %}

    {{openmp_pragma('parallel-static')}}
    for (int _part = 0; _part < _part_count; _part++)
    {
        const int _first = _part*_part_size, _last = _first + _part_size < N ? _first + _part_size : N;
        auto _row_of = [&](int32_t _spike) -> const int64_t * {
            const int _cell = _spike < _spike_count ? {{_source_spikes}}[_spike] : -1;
            if (_cell < {{source_start}} || _cell >= {{source_stop}})
                return nullptr;
            return _row_starts + (size_t)(_cell - {{source_start}})*_part_count + _part;
        };
        // Rows lie far apart in memory, so each is asked for before it is needed, and not kept.
        auto _ask_for = [&](int64_t _k) {
            #if defined(__GNUC__)
            __builtin_prefetch(_post + _k, 0, 0);
            {% if is_weighted %}
            __builtin_prefetch(_weight_of + _k, 0, 0);
            {% endif %}
            #endif
        };
        for (int32_t _spike = 0; _spike < _spike_count && !_places; _spike++)
            if (const int64_t *const _ends = _row_of(_spike))
                _ask_for(_ends[0]);
        if (_skips_ring && _first < _last)
            std::fill(_slot_zero + _first, _slot_zero + _last, 0.0);
        for (int32_t _spike = 0; _spike < _spike_count; _spike++)
        {
            const int64_t *const _ends = _row_of(_spike), *const _next = _row_of(_spike + 1);
            if (!_ends)
                continue;
            const int64_t _begin = _ends[0], _end = _ends[1];
            {% if is_plastic %}
            const double _release = {{_released}}[{{_source_spikes}}[_spike]];
            {% endif %}
            if (_has_one_wait && !_places)
            {
                double *const _coming = _slot_zero + (size_t)((_now + _waits[0])%_slot_count)*N;
                const int64_t _ahead = _next ? _next[0] - _begin : 0;
                int64_t _k = _begin;
                while (_k + 16 <= _end)
                {
                    _ask_for(_k + _ahead);
                    for (int _count = 0; _count < 16; _count++, _k++)
                        _coming[_post[_k]] += {{_increment}};
                }
                for (; _k < _end; _k++)
                    _coming[_post[_k]] += {{_increment}};
                continue;
            }
            for (int64_t _place = _begin; _place < _end; _place++)
            {
                const int64_t _k = _places ? _places[_place] : _place;
                int _slot = _now + _waits[_has_one_wait ? 0 : _k];
                _slot -= _slot < _slot_count ? 0 : _slot_count;
                _slot_zero[(size_t)_slot*N + _post[_k]] += {{_increment}};
            }
        }

        double *const _present = _slot_zero + (size_t)_now*N;
        {{blocks.independent()}}
        {{blocks.unrolled(4)}}
        for (int _idx = _first; _idx < _last; _idx++)  // vectorised: filter
        {
            const size_t _vectorisation_idx = _idx;
            const double _arrived = _present[_idx];
            if (!_skips_ring)
                _present[_idx] = 0;
            {{vector_code['filter']|autoindent}}
        }
    }
    {{_head}} = (_now + 1)%_slot_count;
{% endblock %}

{% block after_code %}
    // Brian2 would write all of these to the disk.
    {% for name in ['_starts', '_order', '_steps'] + ['_targets', '_weights']*is_drawn if name in variables %}
    {% set _vector = get_array_name(variables[name], access_data=False) %}
    if ({{'!' ~ _is_kept if is_drawn and name not in ['_order', '_steps'] else 'true'}})
        decltype({{_vector}})().swap({{_vector}});
    {% endfor %}
{% endblock %}
