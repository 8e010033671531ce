"""How an experiment chooses among the settings of `best_of`, as a plan and in words."""

from collections.abc import Collection, Iterable
from itertools import count, islice

from defboost.paper.runs import Config, Entry, is_generated
from defboost.paper.tuning import Tuning

_FIRST_SEED = 1_000_000  # so that adding seeds to an experiment changes no choice


def tuning_of(experiment: Config, stream: Config, scored_seeds: Collection[int]) -> Tuning:
    """Other seeds come before a share of the rows, since they leave the whole stream to be scored."""
    if not (is_generated(stream) and experiment["tune_seeds"]):
        return Tuning(share=experiment["tune_on"], seeds=[])
    others = (seed for seed in count(_FIRST_SEED) if seed not in scored_seeds)
    return Tuning(share=None, seeds=list(islice(others, experiment["tune_seeds"])))


def adopt_grids(experiment: Config, methods: dict[str, Config]) -> None:
    """`experiment.best_of` replaces the `best_of` of each method that it names."""
    for name in methods.keys() & experiment.get("best_of", {}).keys():
        methods[name]["best_of"] = experiment["best_of"][name]


def _where(tuning: Tuning) -> str:
    if seeds := len(tuning["seeds"]):
        return f"on {seeds} other {'seed' if seeds == 1 else 'seeds'} of a generated stream"
    if tuning["share"]:
        return f"on the first {100 * tuning['share']:g} % of a stream's rows"
    return "in hindsight, on the rows that are scored, which flatters them"


def _titles(entries: Iterable[Entry], methods: dict[str, Config]) -> str:
    *others, last = dict.fromkeys(methods[entry["method"]]["title"] for entry in entries)
    return f"{', '.join(others)} and {last}" if others else last


def how_chosen(streams: list[tuple[Tuning, list[Entry]]], methods: dict[str, Config]) -> str:
    """Sentences for a report, from each stream's tuning and entries."""
    tuned = [(tuning, entry) for tuning, entries in streams for entry in entries if len(entry["tried"]) > 1]
    sentences = ["No setting was tuned in this run."]
    if tuned:
        places = ", or else ".join(sorted({_where(tuning) for tuning, _ in tuned}, key=lambda text: "seed" not in text))
        sentences = [f"The settings of {_titles((entry for _, entry in tuned), methods)} were chosen {places}."]
    if by_errors := [entry for _, entry in tuned if entry["judged_by"] == "zero_one"]:
        sentences.append(f"For {_titles(by_errors, methods)}, the best is the one with the lowest 0/1 error.")
    if shares := [tuning["share"] for tuning, _ in streams if tuning["share"]]:
        where = "" if len(shares) == len(streams) else "Unless a stream is generated, "
        sentences.append(f"{where}no method is scored on the first {100 * shares[0]:g} % of the rows.".capitalize())
    return " ".join(sentences)
