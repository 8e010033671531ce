"""For `defboost run`: play each of a method's settings on one stream, and score the best."""

from functools import partial
from typing import NamedTuple

from defboost.experiment.planning.streams import follows_protocol
from defboost.experiment.planning.tuning import tuning_of
from defboost.experiment.running.prequential import evaluate
from defboost.experiment.running.streams import Stream
from defboost.paper.learners import need_cells, warm_up
from defboost.paper.recorded import metrics_of
from defboost.paper.runs import Config, Run, SeedResults
from defboost.paper.transcripts import transcript
from defboost.paper.tuning import rows_for_tuning


class Best(NamedTuple):
    place: int  # among those tried
    played: SeedResults
    metrics: dict[str, float]


def best_of(tried: list[dict[str, Run]], config: Config, files: list[str]) -> Best:
    """Each of those `tried` is a run after its members."""
    stream, experiment, judged_by = config["stream"], config["experiment"], config["method"].get("judged_by")
    tuning = tuning_of(experiment, stream, [config["seed"]])
    contexts = partial(transcript, stream, files=files, with_cells=need_cells(tried[0]))

    def play(seed: int, settings: list[dict[str, Run]]) -> list[SeedResults]:
        given, results = Stream(stream, seed, files, contexts if follows_protocol(stream, experiment) else None), []
        for runs in settings:
            warm_up(runs, stream["weak_class"])
            given.begin_again(seed)
            results.append(evaluate(given, runs, [list(runs)[-1]], experiment["warm_up"]))
        return results

    def scores(played: SeedResults, is_tuning: bool, own: list[str]) -> dict[str, float]:
        early = rows_for_tuning(tuning["share"] or 0, len(played.outcomes), played.first_scored)
        rounds = early if is_tuning and tuning["share"] else slice(max(played.first_scored, early.stop), None)
        return metrics_of(played, next(iter(played.forecasts)), stream["task"], rounds, own)

    def loss(played: SeedResults) -> float:
        found = scores(played, is_tuning=True, own=[])
        return found.get(judged_by, next(iter(found.values())))

    results, place = play(config["seed"], tried), 0
    if len(tried) > 1:
        trials = [play(seed, tried) for seed in tuning["seeds"]] or [results]
        place = min(range(len(tried)), key=lambda each: sum(loss(on_seed[each]) for on_seed in trials))
    return Best(place, results[place], scores(results[place], is_tuning=False, own=experiment["metrics"]))
