"""What a model says of its own forecasts: the certificate, findings and warnings."""

from typing import Any

import numpy as np

from defboost.audit.certificate import Certificate
from defboost.audit.findings import Finding
from defboost.audit.ledger import ABSOLUTE, ENERGY, ROUNDS
from defboost.errors import InputError, InputWarning, warn
from defboost.kernels.compiler import Floats
from defboost.models.audit import bias_warnings
from defboost.models.intake import Intake
from defboost.models.outcomes import Outcomes
from defboost.models.recorder import Recorder
from defboost.tables.spelling import tidy

_FEWEST_NEW_ROWS = 50  # between two looks for warnings
_BIAS_EVERY = 256  # rows


class Judging(Intake):
    _rows_unjudged = _rows_unwatched = _rows_judged = 0
    _raised: frozenset[str] = frozenset()

    def certificate(self) -> Certificate:
        """What the errors so far show.

        Examples
        --------
        >>> from defboost import DefensiveBooster
        >>> booster = DefensiveBooster()
        >>> forecasts = booster.learn_many([{"depot": "Lyon"}] * 10, [1] * 10)
        >>> booster.certificate().loss
        0.025
        """
        guarantee = self._guarantee(0, int(self._ledger.totals[ROUNDS]))
        return self._certificate(self, guarantee, self._ledger.totals[ENERGY])

    def certify(self, rows: Any, outcomes: Any, forecasts: Any, start: int = 0, stop: int | None = None) -> Certificate:
        """The certificate of an interval of a recorded run.

        Parameters
        ----------
        rows, outcomes, forecasts
            The run, from its first row.
        start, stop
            The interval, as in a slice.

        Examples
        --------
        >>> from defboost import DefensiveBooster
        >>> booster, rows, outcomes = DefensiveBooster(), [{"depot": "Lyon"}] * 10, [1] * 10
        >>> booster.certify(rows, outcomes, booster.learn_many(rows, outcomes), start=5).loss
        0.0
        """
        if self._outcomes.kind == "classes" or (self._outcomes.is_free and self._adviser):
            raise InputError("certify is not for many classes, nor for a base of yours with no range")
        count = len(forecasts)
        mu = Outcomes(self._outcomes.setting or (0, 1)).labels(forecasts, count)
        stop = count if stop is None else stop
        if not 0 <= start < stop <= count or np.isnan(mu).any():
            raise InputError(f"an interval needs 0 <= start < stop <= {count}, and a forecast for every row")
        labels, recorder = self._outcomes.labels(outcomes, count), Recorder(self, mu, start, stop)
        recorder.replay(rows, outcomes)
        before, through = (int(np.count_nonzero(~np.isnan(labels[:end]))) for end in (start, stop))
        sums, residuals = recorder._ledger, (labels - mu)[:stop]
        if self._outcomes.is_free:  # on its frame, a residual is at most 2
            residuals = np.where(np.isnan(residuals), np.nan, 2.0)
        guarantee, energy = self._interval_guarantee(before, through, sums.totals[ENERGY], residuals)
        return self._certificate(recorder, guarantee, energy)

    def error_sums(self) -> tuple[int, float, Floats]:
        """The rows learned from, the sum of their absolute errors on [0, 1], and the sum of context times residual.

        The difference between two such readings gives the density and the edge of the mistakes in between.

        Examples
        --------
        >>> from defboost import DefensiveBooster
        >>> booster = DefensiveBooster()
        >>> forecast = booster.learn_one({"depot": "Lyon"}, 1)
        >>> booster.error_sums()[:2]
        (1, 0.5)
        """
        totals = self._ledger.totals
        return int(totals[ROUNDS]), float(totals[ABSOLUTE]) / 2, self._ledger.slots[:, 0].copy()

    def findings(self) -> list[Finding]:
        """The groups of rows on which your base, or our own forecasts, are off beyond chance. The base's come first.

        Examples
        --------
        >>> from defboost import DefensiveBooster
        >>> DefensiveBooster().findings()
        []
        """
        return self._audit.findings(self._encoder.names(), self._outcomes.from_unit)

    def warnings(self) -> list[InputWarning]:
        """What is amiss with the stream so far, such as a leak or a biased base. Learning raises these too.

        Examples
        --------
        >>> from defboost import DefensiveBooster, Schema
        >>> booster = DefensiveBooster(schema=Schema(time="day", lags="1h"))
        >>> for day in ("2024-01-01", "2024-01-02"):
        ...     forecast = booster.learn_one({"day": day}, 1)
        >>> [warning.code for warning in booster.warnings()]
        ['empty_lag']
        """
        return self._timing_warnings() + self._audit_warnings()

    def _timing_warnings(self) -> list[InputWarning]:
        return self._timeline.warnings(self._schema, self._delay(None))

    def _flattery(self) -> list[InputWarning]:
        """A series, a base and the columns that we derive are meant to say much of the outcome."""
        schema, base = self._schema, self._adviser and self._adviser.column
        suspects = schema.kinds.keys() - {schema.series, base, base and schema.fold_case and tidy(base)}
        return self._audit.flattery(self._encoder.names(), suspects, bool(schema.time))

    def _audit_warnings(self) -> list[InputWarning]:
        return self._flattery() + bias_warnings(self.findings())

    def _raise_new_warnings(self, rows: int) -> None:
        """Each kind is raised once. A look for leaks is slow, so it waits until the rows have grown by half."""
        self._rows_unjudged += rows
        self._rows_unwatched += rows
        found = []
        if self._rows_unjudged >= max(_FEWEST_NEW_ROWS, self._rows_judged / 2):
            self._rows_judged, self._rows_unjudged = self._rows_judged + self._rows_unjudged, 0
            found += self._flattery()
        if self._adviser and (rows > 1 or self._rows_unwatched >= _BIAS_EVERY):
            self._rows_unwatched = 0
            found += bias_warnings(self.findings())
        if new := found and [warning for warning in found if warning.code not in self._raised]:
            self._raised |= {warning.code for warning in new}
            for warning in new:
                warn(warning.code, str(warning))
