"""The map of local hard-core witnesses."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from figures import style
from figures.curves import round_axis
from figures.results import Results


def hard_core(results: Results, streams: Sequence[str]) -> Figure:
    (stream,) = streams
    frame = results.points("hard_core", stream=stream)
    figure, axes = style.panels(1, 2)
    figure.suptitle(results.title(stream))
    titles = {"density": "Density of mistake weights", "edge": "Weak-class edge"}
    for panel, (name, title) in zip(axes, titles.items(), strict=True):
        if frame[name].notna().any():
            grid = frame.pivot(index="length", columns="round", values=name)
            edges = np.concatenate([[0], grid.columns]), np.arange(len(grid) + 1) - 0.5
            figure.colorbar(panel.pcolormesh(*edges, grid.to_numpy(), cmap="viridis", vmin=0, rasterized=True))
            panel.set_yticks(range(len(grid)), map(str, grid.index))
            panel.set_ylabel("Interval length" + style.LOG_SCALE)
            panel.grid(visible=False)
            round_axis(panel, results, stream, colour="#ff7f50")
            panel.set_xlabel("Last round of the interval")
        else:
            style.mark_gap(panel, results, stream)
        panel.set_title(title)
    return figure
