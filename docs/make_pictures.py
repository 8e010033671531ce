"""Draw the manual's pictures again, from the commands on its pages. The paper's figure needs its real streams."""

import base64
import re
import shutil
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from defboost.cli.main import run
from figures import style
from tests.manual import follow

PICTURES = Path(__file__).resolve().with_name("pictures")
# The page, the report that it writes, and the start of the picture's description there.
FROM_REPORTS = {
    "loss": ("README", "report.html", "Loss against the row"),
    "calibration": ("classification.md", "report.html", "Mean outcome against mean forecast"),
    "series": ("series.md", "sales.html", "Forecasts, intervals and outcomes"),
    "by_lead": ("series.md", "sales.html", "Error and coverage against the lead"),
    "findings": ("monitoring.md", "monitor.html", "Each group's mean forecast"),
}
FROM_RESULTS = {
    "paper": "results/figures/figure01*.png",
    "sweep": "results/sweep-*/comparison.png",
    "comparison": "results/compare-*/comparison.png",
}
LAST_ROWS = 300


def copy_from_report(name: str, report: str, description: str) -> None:
    (image,) = re.findall(rf'<img alt="{description}[^>]*base64,([^"]+)"', Path(report).read_text("utf-8"))
    (PICTURES / f"{name}.png").write_bytes(base64.b64decode(image))


def draw_intervals() -> None:
    rows = pd.read_csv("forecasts.csv").tail(LAST_ROWS).sort_values("forecast")
    figure, (axes,) = style.panels(1, 1)
    axes.vlines(rows.forecast, rows.lower, rows.upper, color="#0072B2", alpha=0.3, label="90 % prediction interval")
    axes.plot(rows.forecast, rows.outcome, ".", color="black", markersize=2.5, label="Rent")
    axes.set(xlabel="Forecast", ylabel="Rent")
    style.add_legend(figure)
    figure.savefig(PICTURES / "intervals.png", dpi=150)


with TemporaryDirectory() as folder, chdir(folder):
    run(["examples"])
    for name, (page, report, description) in FROM_REPORTS.items():
        follow(page)
        copy_from_report(name, report, description)
    follow("regression.md")
    draw_intervals()
    follow("sweeping.md")
    run(["reproduce"])
    for name, pattern in FROM_RESULTS.items():
        (picture,) = Path().glob(pattern)
        shutil.copyfile(picture, PICTURES / f"{name}.png")
    follow("weak-learners.md")
    (picture,) = Path().glob("results/sweep-stream-band-xor-*/comparison/weak_learners.png")
    shutil.copyfile(picture, PICTURES / picture.name)
    run(["reproduce", "experiment=theory"])
    shutil.copyfile("results/theory/comparison/rates.png", PICTURES / "rates.png")
