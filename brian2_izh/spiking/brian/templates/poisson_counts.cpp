{# USES_VARIABLES { N, t_in_timesteps, _expected, _seed, _stream, _lag } #}
{# Draws a Poisson count for each cell, and runs code that reads it as _arrived. A count is the
   number of cumulative probabilities that one hashed integer passes. #}
{% extends 'common_group.cpp' %}
{% import 'blocks.cpp' as blocks %}

{% block maincode %}
    const size_t _vectorisation_idx = -1;
    {{scalar_code|autoindent}}

    // The table begins seven standard deviations below the mean, where 31 bits resolve nothing.
    static std::vector<int32_t> _table;
    static double _tabulated = -1;
    // In float32, the compiler takes every literal with a point for a float.
    const double _mean = {{_expected}}, _range = (double)((int64_t)1 << 31);
    const int _least = (int)std::max<double>(_mean - 7*sqrt(_mean), 0);
    if (_mean != _tabulated)
    {
        _tabulated = _mean;
        _table.clear();
        double _chance = _least ? exp(_least*log(_mean) - _mean - lgamma((double)_least + 1)) : exp(-_mean);
        double _total = _chance;
        for (int _k = _least + 1; _total < 1 - 1/(2*_range) && _k < _mean + 7*sqrt(_mean) + 9; _k++)
        {
            _table.push_back((int32_t)((int64_t)(_total*_range + 0.5) - 1));
            _chance *= _mean/_k;
            _total += _chance;
        }
        _table.resize((_table.size() + 3)/4*4, 2147483647);
    }
    const int32_t *const _bounds = _table.data();
    const int _bound_count = _table.size();
    const int64_t _step = {{t_in_timesteps}} - (int64_t){{_lag}};
    const uint32_t _low = (uint32_t)_step, _high = (uint32_t)(_step >> 32);
    const uint32_t _key = (uint32_t){{_seed}}, _stream_number = (uint32_t){{_stream}};

    {{blocks.partition(prefs)}}
    {{openmp_pragma('parallel-static')}}
    for (int _part = 0; _part < _part_count; _part++)
    {
        const int _first = _part*_part_size;
        const int _last = _first + _part_size < N ? _first + _part_size : N;
        for (int _begin = _first; _begin < _last; _begin += _block_size)
        {
            const int _length = _last - _begin < _block_size ? _last - _begin : _block_size;
            const int _quarter = (_length + 31)/32*8;
            alignas(64) int32_t _words[_block_size], _counts[_block_size];
            {{blocks.independent()}}
            for (int _k = 0; _k < _quarter; _k++)  // vectorised: Poisson
            {
                const IzhWords _four = izh_threefry({(uint32_t)(_begin + _k), _low, _high, _stream_number}, _key, 2);
                _words[_k] = _four.a >> 1, _words[_k + _quarter] = _four.b >> 1;
                _words[_k + 2*_quarter] = _four.c >> 1, _words[_k + 3*_quarter] = _four.d >> 1;
            }
            std::fill(_counts, _counts + _length, _least);
            if (_bound_count > 256)
                for (int _k = 0; _k < _length; _k++)
                    _counts[_k] += std::lower_bound(_bounds, _bounds + _bound_count, _words[_k]) - _bounds;
            else
                for (const int32_t *_b = _bounds; _b < _bounds + _bound_count; _b += 4)
                    for (int _k = 0; _k < _length; _k++)  // vectorised: Poisson
                        _counts[_k] += (_words[_k] > _b[0]) + (_words[_k] > _b[1])
                                     + (_words[_k] > _b[2]) + (_words[_k] > _b[3]);
            {{blocks.independent()}}
            for (int _offset = 0; _offset < _length; _offset++)  // vectorised: filter
            {
                const size_t _idx = (size_t)_begin + _offset;
                const size_t _vectorisation_idx = _idx;
                const double _arrived = _counts[_offset];
                {{vector_code|autoindent}}
            }
        }
    }
{% endblock %}
