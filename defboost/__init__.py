"""Defensive boosting for online probabilistic forecasting."""
