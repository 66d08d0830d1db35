"""A release of Brian2 that moves its private interface fails here, and says what has moved."""

import brian2
import pytest
from brian2 import Network, StateMonitor, ms
from brian2.codegen import cpp_prefs

from brian2_izh.spiking.brian.devices import device_module
from brian2_izh.spiking.brian.objects import end_of_run
from brian2_izh.spiking.brian.reusable import ReusableDevice


def test_brian2_still_has_the_private_parts_that_we_use():
    group = brian2.NeuronGroup(2, "v : 1")
    device = ReusableDevice()
    needed = [
        (group, ["_refractory", "_enable_group_attributes", "_network"]),
        (group.variables, ["_variables"]),
        (brian2.get_device().spike_queue(0, 1), ["_full_state", "_restore_from_full_state"]),
        (device_module, ["active_device"]),
        (cpp_prefs, ["_compiler_supports_c99"]),
        (
            device,
            ["main_queue", "static_arrays", "static_array", "array_cache", "arrays", "synapses"],
        ),
        (type(device.code_object_class().templater), ["derive"]),
    ]
    missing = [name for owner, names in needed for name in names if not hasattr(owner, name)]
    assert not missing, f"Brian2 {brian2.__version__} has moved {missing}: mend spiking/brian"
    monitor = StateMonitor(group, "v", record=0)
    Network(group, monitor).run(1 * ms)
    assert end_of_run(group) / ms == pytest.approx(1)
