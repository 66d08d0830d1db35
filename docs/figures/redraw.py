"""Redraw the gallery: ``python docs/figures/redraw.py [EXAMPLE ...]``, by default all examples."""

import io
import runpy
import sys
import warnings
from pathlib import Path

import brian2
import matplotlib
from matplotlib import pyplot as plt
from PIL import Image

FIGURES = Path(__file__).resolve().parent
EXAMPLES = FIGURES.parents[1] / "examples"
LARGEST_BYTES = 80_000


def save_small(figure, path):
    """Save a figure with a small palette, at the highest resolution that keeps the file small."""
    for dpi in (90, 80, 70, 60):
        figure.savefig(picture := io.BytesIO(), dpi=dpi)
        small = Image.open(picture).convert("RGB").quantize(64, Image.Quantize.FASTOCTREE)
        small.save(path, optimize=True)
        if path.stat().st_size <= LARGEST_BYTES:
            return


def redraw(name):
    brian2.start_scope()
    runpy.run_path(str(EXAMPLES / f"{name}.py"))
    for count, number in enumerate(plt.get_fignums(), 1):
        save_small(plt.figure(number), FIGURES / f"{name}{f'_{count}' if count > 1 else ''}.png")
    plt.close("all")
    brian2.device.reinit()
    brian2.set_device("runtime")


if __name__ == "__main__":
    matplotlib.use("Agg")
    warnings.filterwarnings("ignore", "FigureCanvasAgg is non-interactive")
    for script in sys.argv[1:] or sorted(EXAMPLES.glob("*.py")):
        print(Path(script).stem, flush=True)
        redraw(Path(script).stem)
