"""Error against loop time, for every run of 10⁴ cells."""

from pathlib import Path

from matplotlib.figure import Figure
from network_rows import BASELINE, OURS, Run

from brian2_izh.plotting.style import colour

_MARKERS = "osD^v*"


def save_figure(runs: list[Run], path: Path) -> None:
    figure = Figure(figsize=(9, 4), layout="constrained")
    for k, ax in enumerate(figure.subplots(1, 2, sharex=True, sharey=True)):
        for number, program in enumerate(dict.fromkeys(run.program for run in runs)):
            own = sorted((run for run in runs if run.program == program), key=lambda run: run.dt)
            points = [(run.loop_s, 100 * run.errors[k]) for run in own]
            style = {"color": colour(number), "marker": _MARKERS[number], "ms": 5, "lw": 1}
            ax.loglog(*zip(*points, strict=True), label=program.replace("`", ""), **style)
            for run, point in zip(own, points, strict=True) if program in (OURS, BASELINE) else ():
                place = {"xytext": (4, 4), "textcoords": "offset points", "fontsize": 7}
                ax.annotate(f"{run.dt:g}", point, color=colour(number), **place)
        ax.set(xlabel="loop time (s)", ylabel=f"error of the {('period', 'mean rate')[k]} (%)")
        ax.grid(alpha=0.25)
        ax.spines[["top", "right"]].set_visible(False)
    figure.legend(*ax.get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.suptitle("chen-campbell, 10⁴ cells, 800 ms; the small numbers are dt in ms")
    figure.savefig(path, dpi=130)
