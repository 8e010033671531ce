"""Draw a figure of the paper by name."""

from collections.abc import Callable, Sequence

from matplotlib.figure import Figure

from figures import bars, curves, maps, sweeps
from figures.catalog import EXTRA_MAP, figures_of
from figures.results import Results

_DRAWINGS: dict[str, Callable[[Results, Sequence[str]], Figure]] = {
    "figure01_preview": bars.preview,
    "figure02_core": curves.core,
    "figure03_certificate": curves.certificate,
    "figure04_ensemble_size": sweeps.ensemble_size,
    "figure05_weak_learning": curves.weak_learning,
    "figure06_linear_streams": curves.linear_streams,
    "figure07_bbm_vote": bars.bbm_vote,
    "figure08_sensitivity": sweeps.sensitivity,
    "figure09_real_sensitivity": sweeps.real_sensitivity,
    "figure10_real_streams": curves.real_streams,
    "figure11_regression": curves.regression,
    "figure12_adaptive_real": curves.adaptive_real,
    "figure13_adaptive_insects": curves.adaptive_insects,
    "figure14_hard_core": maps.hard_core,
}


def draw(results: Results, name: str) -> Figure:
    drawing = maps.hard_core if name.startswith(EXTRA_MAP) else _DRAWINGS[name]
    return drawing(results, figures_of(results.config)[name].needs.streams)
