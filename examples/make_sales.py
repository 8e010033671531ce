"""Write sales.csv: made-up daily sales of three shops of very different sizes."""

from pathlib import Path

import numpy as np
import pandas as pd

DAYS = 180
LEVELS = {"kiosk": 40, "market": 900, "mall": 25_000}
WEEK = [0.9, 0.9, 1.0, 1.0, 1.3, 1.5, 0.5]  # from Monday

rng, days = np.random.default_rng(0), pd.date_range("2024-01-01", periods=DAYS, name="day")
shape = (DAYS, len(LEVELS))
levels = list(LEVELS.values()) * np.exp(rng.normal(0, 0.012, shape).cumsum(axis=0))
sales = levels * np.resize(WEEK, DAYS)[:, None] * rng.normal(1, 0.05, shape)
table = pd.DataFrame(sales.round().astype(int), days, pd.Index(LEVELS, name="shop"))
table.stack().reset_index(name="sales").to_csv(Path(__file__).with_name("sales.csv"), index=False)
