"""Stands in for nvcc: compiles one CUDA source for the CPU, against runtime.h."""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

HEADERS = ["cuda", "cuda_profiler_api", "curand", "curand_kernel"]
THRUST = "copy count device_vector execution_policy host_vector reduce sort system_error unique"


def main(arguments):
    if "--version" in arguments or "-M" in arguments:
        print("nvcc\non\nthe CPU\nCuda compilation tools, release 13.0, V13.0.0")
        return
    host = arguments[arguments.index("-ccbin") + 1]
    output = ["-o", arguments[arguments.index("-o") + 1]]
    sources = [word for word in arguments if word.endswith(".cu")]
    if not sources:
        objects = [word for word in arguments if word.endswith(".o")]
        subprocess.run([host, *objects, *output], check=True)
        return
    # A fortified longjmp refuses to move between stacks.
    common = [host, "-w", "-std=c++17", "-U_FORTIFY_SOURCE", "-x", "c++"]
    with tempfile.TemporaryDirectory() as empty:
        Path(empty, "thrust").mkdir()
        for name in [*HEADERS, *(f"thrust/{name}" for name in THRUST.split())]:
            Path(empty, f"{name}.h").touch()
        flags = [word for word in arguments if word.startswith(("-I", "-D"))]
        flags += [f"-I{empty}", "-include", Path(__file__).with_name("runtime.h")]
        code = subprocess.check_output([*common, *flags, "-E", *sources], text=True)
    code = re.sub(r"(\w+)<<<(.*?)>>>", r"gpu::launch(\1, \2)", code)
    code = re.sub(r"extern static (\w+ \w+)\[\]", r"static \1[49152]", code)
    mode = ["-c"] if "-c" in arguments else []
    subprocess.run([*common, *mode, "-", *output], input=code, text=True, check=True)


if __name__ == "__main__":
    main(sys.argv[1:])
