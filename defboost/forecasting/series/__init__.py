"""Time series: each series' history, its step and seasons, forecasts from them, and their combination with others."""
