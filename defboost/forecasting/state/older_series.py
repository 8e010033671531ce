"""Format 3's series had no drift and no zone, and their autoregressions had a bias where the damped trend now is."""

import numpy as np

from defboost.forecasting.series.autoregression import TREND, new_autoregression
from defboost.forecasting.series.history import history_with_room, new_history
from defboost.forecasting.series.leads import LEADS
from defboost.forecasting.series.selection import LEAD_GROUPS, Track, group_of
from defboost.forecasting.staging.stages import Sizes, with_length
from defboost.forecasting.staging.structs import plain
from defboost.forecasting.state.archive import StateFile
from defboost.forecasting.state.older_experts import given_zeros

_OF_A_CELL, _OF_A_SERIES, _OF_A_TRACK, _GROUPS = 18, 3, 16, 13  # numbers


def _history(file: StateFile) -> None:
    sizes = Sizes(series=file.header["series_room"], has_times=file.header["has_times"])
    history = history_with_room(new_history(), sizes)
    for name, width in {"cells": _OF_A_CELL, "series": _OF_A_SERIES}.items():
        rows, now = plain(getattr(history, name)).shape
        file.given[f"series.history.{name}"] = with_length(file.shaped(f"series.history.{name}", (rows, width)), now, 1)


def _autoregressions(file: StateFile) -> None:
    """The other inputs take over from the bias, and the trend has to earn its weight."""
    models = new_autoregression(LEADS)
    weights = file.shaped("series.models.weights", models.weights.shape)
    covariances = file.shaped("series.models.covariance", models.covariance.shape)
    for model in np.ndindex(weights.shape[:2]):
        if weights[model].any():
            models.weights[model], covariance = given_zeros(weights[model], covariances[model], [TREND])
            models.covariance[model][:TREND, :TREND] = covariance[:TREND, :TREND]
    file.given |= {"series.models.weights": models.weights, "series.models.covariance": models.covariance}


def _tracks(file: StateFile, groups: int) -> None:
    """A series' errors are taken to have had the size of all."""
    tracks = Track.zeros(file.header["series_room"] if file.header["has_times"] else 1, groups)
    plain(tracks)[..., :_OF_A_TRACK] = file.shaped("series.tracks", (*tracks.shape, _OF_A_TRACK))
    errors, of_leads = file.shaped("series.leads.errors", (LEADS,)), np.array([group_of(1 + n) for n in range(LEADS)])
    for group in range(groups):
        if len(learned := errors[(of_leads == group) & (errors > 0)]):
            tracks["size"][tracks["count"][:, group] > 0, group] = np.median(learned)
    file.given["series.tracks"] = plain(tracks)


def _newcomers(file: StateFile) -> None:
    """Each weighed 1. They are taken to have come halfway through the stream."""
    outcomes = file.shaped("combination.stacks.counts", (_GROUPS,)).sum()
    file.given["combination.newcomers"] = file.shaped("combination.newcomers", (2,)) * (1 + outcomes / 2)


def series_from_format_3(file: StateFile, has_ensemble: bool) -> None:
    fits_models = has_ensemble and file.header["settings"]["past_outcomes"]
    _history(file)
    _tracks(file, LEAD_GROUPS * fits_models)
    if has_ensemble:
        _newcomers(file)
    if fits_models:
        _autoregressions(file)
