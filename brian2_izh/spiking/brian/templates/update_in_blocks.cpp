{# USES_VARIABLES { N } #}
{# An update, after the noise that it needs and before its threshold, in one pass over each block of
   cells. With `thresholds`, a cell has spiked if its _margin is negative. #}
{% extends 'common_group.cpp' %}
{% import 'blocks.cpp' as blocks %}

{% macro _update(code) %}
            {{blocks.independent()}}
            for (int _offset = 0; _offset < _length; _offset++)  // vectorised: update
            {
                const size_t _idx = (size_t)_begin + _offset;
                const size_t _vectorisation_idx = _idx;
                {% for kind in draws %}
                const float _unit{{loop.index0}} = _units[{{loop.index0}}][_offset];
                {% endfor %}
                {{code|autoindent}}
                {% if thresholds %}
                _margins._values[_offset] = _margin;
                {% endif %}
            }
{% endmacro %}

{% block maincode %}
    const size_t _vectorisation_idx = -1;
    {{scalar_code|autoindent}}

    {% if thresholds %}
    typedef {{c_data_type(variables['_spike_margin'].dtype)}} _real;
    typedef {{'int64_t' if c_data_type(variables['_spike_margin'].dtype) == 'double' else 'int32_t'}} _bits;
    const int _run_length = 32;
    {% endif %}
    {% if draws and '_noise_seed' in variables %}
    const uint64_t _key = (uint64_t){{_noise_seed}};
    const int64_t _counter = {{t_in_timesteps}};
    {% elif draws %}
    // Brian2's own generator gives each step its key, so that `seed` means what it always does.
    const uint64_t _key = (uint64_t)(_rand(0)*9007199254740992.0);
    const int64_t _counter = 0;
    {% endif %}

    {% set _lifted = namespace(code=vector_code|join('\n'), arrays=[]) %}
    {% for name in alike if name in variables %}
    {% set _array = get_array_name(variables[name]) %}
    {% if _array + '[' in _lifted.code %}
    {% set _lifted.code = replaced(_lifted.code, _array + '[_idx]', '_first_' + name) %}
    {% endif %}
    {% set _lifted.arrays = _lifted.arrays + [_array] %}
    const _real _first_{{name}} = {{_array}}[0];
    {% endfor %}
    {% if _lifted.arrays %}
    // No code of this run writes to these parameters, so one look at them holds for all of it.
    static const bool _are_alike = [&] {
        for (size_t _k = 1; _k < N; _k++)
            if ({% for a in _lifted.arrays %}{{' || ' if not loop.first}}{{a}}[_k] != {{a}}[0]{% endfor %})
                return false;
        return true;
    }();
    {% endif %}

    // Each thread lists its spikes at the start of its own range, and the lists are joined after.
    {{blocks.partition(prefs)}}
    {# A shared loop gets copies of what it uses, so it must write through a pointer. #}
    int _counts_of_parts[_part_count], *const _spike_counts = _counts_of_parts;
    {{openmp_pragma('parallel-static')}}
    for (int _part = 0; _part < _part_count; _part++)
    {
        const int _first = _part*_part_size;
        const int _last = _first + _part_size < N ? _first + _part_size : N;
        int _count = 0;
        for (int _begin = _first; _begin < _last; _begin += _block_size)
        {
            const int _length = _last - _begin < _block_size ? _last - _begin : _block_size;
            {% if thresholds %}
            union { _real _values[_block_size]; _bits _words[_block_size]; } _margins;
            {% endif %}
            {% if draws %}
            alignas(64) float _units[{{draws|length}}][_block_size];
            {% endif %}
            {% for kind in draws %}
            izh_fill<{{(kind == 'normal')|lower}}, _block_size>(
                _units[{{loop.index0}}], _begin, _length, _counter, {{loop.index0}}, _key, _key >> 32);
            {% endfor %}

            {% if _lifted.arrays %}
            if (_are_alike)
{{_update(_lifted.code)}}
            else
            {% endif %}
{{_update(vector_code)}}
            {% if thresholds %}
            for (int _offset = _length; _offset % _run_length; _offset++)
                _margins._values[_offset] = 0;

            // Spikes are rare, so one test of the combined sign bits clears most runs of cells.
            for (int _run = 0; _run < _length; _run += _run_length)
            {
                _bits _signs = 0;
                {{blocks.unrolled(8)}}
                for (int _k = 0; _k < _run_length; _k++)  // vectorised: threshold
                    _signs |= _margins._words[_run + _k];
                if (_signs >= 0)
                    continue;
                for (int _offset = _run; _offset < _run + _run_length; _offset++)
                    if (_margins._values[_offset] < 0)
                        {{_spikespace}}[_first + _count++] = _begin + _offset;
            }
            {% endif %}
        }
        _spike_counts[_part] = _count;
    }

    {% if thresholds %}
    int _total = _spike_counts[0];
    for (int _part = 1; _part < _part_count; _part++)
        for (int _k = 0; _k < _spike_counts[_part]; _k++)
            {{_spikespace}}[_total++] = {{_spikespace}}[_part*_part_size + _k];
    {{_spikespace}}[N] = _total;
    {% endif %}
{% endblock %}
