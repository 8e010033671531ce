"""Draw a figure by name, as PNG and PDF."""

from collections.abc import Callable
from pathlib import Path

from matplotlib.figure import Figure

from figures import bars, curves, maps, style, sweeps
from figures.catalog import EXTRA_MAP
from figures.results import Results

_DRAWINGS: dict[str, Callable[[Results], Figure]] = {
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


def draw(results: Results, name: str, folder: Path, even_if_blank: bool) -> None:
    figure = _DRAWINGS[name](results) if name in _DRAWINGS else maps.hard_core(results, name.removeprefix(EXTRA_MAP))
    if even_if_blank or any(axes.has_data() for axes in figure.axes if axes.get_label() != "<colorbar>"):
        style.save(figure, folder / name)
