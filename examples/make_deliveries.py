"""Write `deliveries.csv`, a made-up stream for the README: will a parcel be late? A road closes half-way.

Its first days are also cut into the three files of the daily job, in `daily/`.
"""

import csv
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

DELIVERIES = Path(__file__).with_name("deliveries.csv")
DAILY = Path(__file__).with_name("daily")
ROWS_A_DAY = 24


def write_deliveries(rows: int = 2000) -> None:
    rng = np.random.default_rng(0)
    with DELIVERIES.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["sent", "depot", "distance_km", "parcels", "rain_mm", "express", "late"])
        for row in range(rows):
            sent = datetime(2024, 3, 1) + timedelta(hours=row)
            depot = rng.choice(["Köln", "Lyon", "Málaga", "Porto"])
            distance, parcels, rain = rng.gamma(2, 20), rng.integers(1, 40), rng.exponential(2)
            express = rng.random() < 0.3
            score = distance / 20 + rain / 3 - 2 * express + 2 * (14 <= sent.hour <= 19) - 4
            score += 3 * (depot == "Lyon" and row >= rows // 2)
            late = rng.random() < 1 / (1 + np.exp(-score))
            gauge = "" if rng.random() < 0.05 else f"{rain:.1f}"
            writer.writerow(
                [sent, depot, f"{distance:.1f}", parcels, gauge, str(express).lower(), "yes" if late else "no"]
            )


def write_daily_job(days: int = 15) -> None:
    orders = pd.read_csv(DELIVERIES, dtype=str, nrows=days * ROWS_A_DAY)
    orders.insert(0, "order", [f"A{1000 + row}" for row in orders.index])
    history, today = orders[:-ROWS_A_DAY], orders[-ROWS_A_DAY:]
    outcomes = today[["order", "late"]].sample(frac=1, random_state=0)
    DAILY.mkdir(exist_ok=True)
    for name, table in {"history": history, "today": today.drop(columns="late"), "outcomes": outcomes}.items():
        table.to_csv(DAILY / f"{name}.csv", index=False, lineterminator="\n")


if __name__ == "__main__":
    write_deliveries()
    write_daily_job()
