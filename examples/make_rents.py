"""Write rents.csv: made-up monthly rents of flats. The dearer a flat, the more its rent varies."""

from pathlib import Path

import numpy as np
import pandas as pd

FLATS = 1500
# The rent of a square metre, the typical area, and the typical year of building.
DISTRICTS = {"centre": (22, 50, 1925), "harbour": (16, 70, 2005), "suburb": (11, 90, 1975)}

rng = np.random.default_rng(0)
district = rng.choice(list(DISTRICTS), FLATS)
price, typical_area, typical_year = np.transpose([DISTRICTS[name] for name in district])
area = (typical_area * rng.lognormal(0, 0.35, FLATS)).round()
built = np.minimum(rng.normal(typical_year, 25), 2024).round()
balcony = rng.random(FLATS) < 0.4
rent = price * area * (1 + 0.1 * balcony) * rng.lognormal(0, 0.1, FLATS)
columns = {"area_m2": area, "built": built, "rent": rent.round(-1)}
table = pd.DataFrame(columns).astype(int)
table.insert(0, "district", district)
table.insert(3, "balcony", np.where(balcony, "yes", "no"))
table.to_csv(Path(__file__).with_name("rents.csv"), index=False)
