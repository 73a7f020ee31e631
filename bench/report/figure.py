"""The race's ratios as bars."""

from matplotlib.figure import Figure

from bench.problems import rows
from bench.report import tables


def draw(records, file):
    """Paths on the left and single alphas on the right, on one scale, with the worst on top."""
    figure = Figure(figsize=(12, 7), layout="constrained")
    panels = figure.subplots(1, 2, sharex=True)
    for axes, is_single in zip(panels, (False, True), strict=True):
        keys = [key for key in rows.RACE if key.startswith("single/") == is_single]
        ratios = tables.ratios_of(records, keys)
        keys = tables.worst_first(ratios)
        values = [ratios[key]["value"] if ratios[key] else 1 for key in keys]
        colours = ["#0072B2" if value >= 1 else "#D55E00" for value in values]
        axes.barh(keys, [value - 1 for value in values], left=1, color=colours)
        for key, value in zip(keys, values, strict=True):  # on the right, clear of the rows' names
            axes.text(max(value, 1), key, f" {tables.times(ratios[key])}", va="center", fontsize=9)
        axes.axvline(1, color="black", linewidth=1)
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}x")
        axes.tick_params(which="minor", labelbottom=False)
        axes.use_sticky_edges = False
        axes.margins(x=0.15, y=0.01)
        axes.invert_yaxis()
        axes.set_title("One alpha" if is_single else "Paths of 100 alphas", loc="left")
        axes.spines[["top", "right"]].set_visible(False)
    figure.supxlabel("The fastest peer's time over ppdna's. Right of 1x, ppdna is faster.")
    figure.savefig(file, dpi=100)
