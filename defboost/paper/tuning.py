"""On which rows or seeds a method's best setting is chosen, and which rows are then left to score."""

from typing import TypedDict


class Tuning(TypedDict):
    """With neither, a setting is chosen in hindsight, on the rows that are scored."""

    share: float | None  # of the first rows
    seeds: list[int]  # of a generated stream, none of which is scored


IN_HINDSIGHT = Tuning(share=None, seeds=[])


def rows_for_tuning(share: float, rounds: int, warm_up: int) -> slice:
    """The warm-up says little of a setting, but it may take only half of these rows. Round 1 is a guess."""
    stop = round(share * rounds)
    return slice(max(1, min(warm_up, stop // 2)), stop)
