"""One seed of a stream, in the two forms that methods take."""

import pkgutil
import warnings
from collections.abc import Callable
from functools import cache, cached_property
from typing import Any

from defboost.errors import InputWarning
from defboost.experiment.planning.methods import TABLE_ROUTE
from defboost.paper.learners import Contest
from defboost.paper.runs import Config, is_adversary
from defboost.paper.transcripts import Transcript
from defboost.paper.weak_learners import Dicts


class Stream:
    """Each form is made when a method first asks for it.

    `transcript_of` gives a seed's contexts, or is None outside the paper's protocol.
    """

    def __init__(
        self, config: Config, seed: int, files: list[str], transcript_of: Callable[[int], Transcript] | None
    ) -> None:
        self.config, self.seed, self.files, self._transcript_of = config, seed, files, transcript_of
        self.follows_protocol = transcript_of is not None
        self.messages: list[str] = []  # of what was guessed, skipped or is amiss
        self.random_runs: set[str] = set()

    def begin_again(self, seed: int) -> None:
        """Forget what was played. The rows stay as they are, so a new seed is only the methods'."""
        if self.follows_protocol and not is_adversary(self.config):
            self.contest.signed.clear()
        self.seed = seed

    @cached_property
    def contest(self) -> Contest:
        assert self._transcript_of
        return Contest(self.config, self._transcript_of(self.seed), cache(self._dicts))

    def _dicts(self, kind: str) -> Dicts:
        """For a weak learner that reads dicts. In the protocol, one call plays every row."""
        rows = pkgutil.resolve_name(f"{TABLE_ROUTE}:dicts_of")(self.replay, kind)
        return Dicts.of(rows, lambda contexts: rows)

    @cached_property
    def replay(self) -> Any:
        with warnings.catch_warnings(record=True, action="always") as caught:
            replay = pkgutil.resolve_name(f"{TABLE_ROUTE}:replay_of")(self.config, self.seed, self.files)
        self.messages = [
            *replay.notes,
            *(str(each.message) for each in caught if isinstance(each.message, InputWarning)),
        ]
        return replay
