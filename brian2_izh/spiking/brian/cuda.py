"""The device for brian2cuda, and the repairs that its generated projects need."""

import logging
import re
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from brian2 import prefs
from brian2.core.variables import ArrayVariable
from brian2.devices.cpp_standalone.device import CPPWriter
from brian2.devices.device import Device

from ...compilation.rewriting import replaced
from ...fields.checks import Option
from ...symbolic.units import Values
from .reusable import ReusableDevice

_OLDEST_RUNTIME = 11.6  # brian2cuda only asks whether doubles have an atomic add, as they do from 8
_RESET_BODY = "_idx = neuron_id;"


def is_cuda(device: Device) -> bool:
    """Return whether a device is brian2cuda's."""
    return hasattr(device, "codeobjects_with_rng")


def is_from_detection(error: BaseException) -> bool:
    """Return whether brian2cuda raised an error while it looked for a toolkit or a GPU."""
    return Path(traceback.extract_tb(error.__traceback__)[-1].filename).stem == "gputools"


def mend_next_build(device: Device) -> None:
    """Have a CUDA device repair the project that it writes next. Other devices are left alone."""
    if not is_cuda(device) or "generate_makefile" in vars(device):
        return

    # The makefile is written last, and compiling follows with no hook in between.
    def generate_makefile(writer: CPPWriter, *arguments: object) -> None:
        del device.generate_makefile
        device.generate_makefile(writer, *arguments)
        _mend(device, Path(writer.project_dir))

    device.generate_makefile = generate_makefile


def _mend(device: Device, directory: Path) -> None:
    if not isinstance(device, ReusableDevice):  # which writes no makefile
        # CUDA 13 refuses C++11, which brian2cuda asks of both nvcc and the host compiler.
        _replace(directory / "makefile", "-std=c++11", "-std=c++17")
        # Fast math would coarsen the exact step's division and logarithm in float32.
        if "-use_fast_math" in prefs.devices.cuda_standalone.cuda_backend.extra_compile_args_nvcc:
            _replace(directory / "makefile", " -use_fast_math", "")
    # Late in a run, rounding would part the monitors' clocks from the cells'. Each extra turn of
    # the loop then rotates the buffer of delayed spikes, and old spikes arrive again.
    _replace(directory / "network.cu", "<=Clock_epsilon)", "<=Clock_epsilon*fmax(1.0, t))")
    for code in device.code_objects.values():
        # A reset lacks the inner scope that lets both of its parts read one shared variable.
        if code.template_name == "reset":
            path = directory / "code_objects" / f"{code.name}.cu"
            body = path.read_text(encoding="utf-8").partition(_RESET_BODY)[2].partition("\n}")[0]
            _replace(path, _RESET_BODY + body, f"{_RESET_BODY} {{{body}}}")
        # Most synapses count their delay on the default clock, which need not be running at all.
        if code.template_name == "synapses" and re.search(r"\bdefaultclock\b", code.code.cu_file):
            path = directory / "code_objects" / f"{code.name}.cu"
            _replace(path, "if (defaultclock.timestep", f"if ({code.owner.clock.name}.timestep")


def _replace(path: Path, old: str, new: str) -> None:
    path.write_text(replaced(path.read_text(encoding="utf-8"), old, new), encoding="utf-8")


@contextmanager
def _without_probing() -> Iterator[None]:
    """Let brian2cuda write code for the first visible GPU, quietly and with no GPU or toolkit."""
    from brian2cuda.utils import gputools

    selection, installation = dict(gputools._gpu_selection), dict(gputools._cuda_installation)
    logger = logging.getLogger("brian2.brian2cuda")
    level = logger.level
    try:
        gputools._gpu_selection["selected_gpu_id"] = 0
        gputools._cuda_installation["runtime_version"] = _OLDEST_RUNTIME
        logger.setLevel(logging.ERROR)
        yield
    finally:
        gputools.restore_gpu_selection(selection)
        gputools.restore_cuda_installation(installation)
        logger.setLevel(level)


@cache
def reusable_cuda_device() -> type[ReusableDevice]:
    """Return the CUDA counterpart of `ReusableDevice`. It writes sources, and no makefile."""
    from brian2cuda.device import CUDAStandaloneDevice

    class ReusableCudaDevice(ReusableDevice, CUDAStandaloneDevice):
        _source_attribute = "cu_file"

        def fill_with_array(self, var: ArrayVariable, arr: Values) -> None:
            # In float32 each code object gets a stand-in for dt. Setting that would write this
            # run's dt into the program.
            if not hasattr(var, "real_var"):
                super().fill_with_array(var, arr)

        def _after_filling(self, name: str, is_dynamic: bool) -> str:
            if is_dynamic:
                return f"THRUST_CHECK_ERROR(dev{name} = {name});"
            size = f"sizeof({name}[0])*_num_{name}"
            return f"CUDA_SAFE_CALL(cudaMemcpy(dev{name}, {name}, {size}, cudaMemcpyHostToDevice));"

        def code_object(self, *arguments: object, **options: Option) -> object:
            with _without_probing():
                return super().code_object(*arguments, **options)

        def build(self, *arguments: object, **options: Option) -> None:
            mend_next_build(self)
            with _without_probing():
                super().build(*arguments, **options)

        def generate_makefile(self, *arguments: object) -> None:
            pass

    return ReusableCudaDevice
