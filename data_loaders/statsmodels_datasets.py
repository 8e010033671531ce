"""Tables that come with statsmodels."""

import pandas as pd
from statsmodels import datasets


def table(name: str) -> pd.DataFrame:
    return getattr(datasets, name).load_pandas().data


def affairs() -> pd.DataFrame:
    survey = table("fair")
    return survey.assign(affairs=survey.affairs > 0)


def weekly_carbon_dioxide() -> pd.DataFrame:
    return table("co2").dropna().rename_axis("week").reset_index()


def monthly_sea_temperature() -> pd.DataFrame:
    long = table("elnino").melt("YEAR", var_name="month", value_name="temperature")
    months = pd.to_datetime(long.YEAR.astype(int).astype(str) + long.month, format="%Y%b")
    return long.assign(month=months).drop(columns="YEAR").sort_values("month", ignore_index=True)
