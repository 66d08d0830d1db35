{# Macros that the other templates share. #}

{# Threads get whole blocks, so that a cell meets the same instructions whatever their number. #}
{% macro partition(prefs) %}
    const int _block_size = 512, _part_count = {{[prefs.devices.cpp_standalone.openmp_threads, 1] | max}};
    const int _part_size = ((N - 1)/(_block_size*_part_count) + 1)*_block_size;
{% endmacro %}

{% macro independent() %}
    #if defined(__clang__)
    #pragma clang loop vectorize(assume_safety)
    #elif defined(__GNUC__)
    #pragma GCC ivdep
    #endif
{% endmacro %}

{# GCC vectorises such a loop first. Left alone, it would write a short one out and not vectorise. #}
{% macro unrolled(times) %}
    #if defined(__GNUC__) && !defined(__clang__)
    #pragma GCC unroll {{times}}
    #endif
{% endmacro %}
