"""The kinds of stream: from a generator or an adversary, read by a loader of the paper's, or a described table."""

import hashlib
from pathlib import Path

from data_loaders.sources import Call, Source
from defboost.errors import InputError, suggest
from defboost.options import names_of_options, outcome_range_of
from defboost.paper.runs import Config, is_generated
from defboost.paper.transcripts import generator_takes

# A table's keys. Each is the flag of that name in `defboost forecast`.
TABLE_OPTIONS = names_of_options(in_streams=True)
_COLUMN_OPTIONS = (*names_of_options(kind="column"), *names_of_options(kind="columns"))
_DESCRIPTION = ("name", "title", "group", "task", "rounds", "weak_class", "gamma", "hash_dimension", "change_points")
_FILE = ("file", "url", "sha256", "credit")
_FUNCTION = ("function", "arguments", "needs", "credit")
_OF_ANY_STREAM = ("delay", "past_outcomes", "rounds")
_OF_THE_PAPER = ("outcome_scale", "lag_minutes", "known_edge", "rounds_multiple")


def is_table(stream: Config) -> bool:
    return ("file" in stream or "function" in stream) and not is_generated(stream)


def has_time_order(stream: Config) -> bool:
    return bool(stream.get("time")) and stream.get("order") != "random"


def follows_protocol(stream: Config, experiment: Config) -> bool:
    """Whether compiled methods get the paper's contexts. Otherwise they run as in `defboost forecast`."""
    return experiment["protocol"] and not is_table(stream) and stream.get("delay") is None


def makes_the_papers_tables(experiment: Config, multirun: bool) -> bool:
    return experiment["protocol"] and not (multirun or experiment["theory"])


def optional_keys(stream: Config, adding: bool = False) -> tuple[str, ...]:
    if is_table(stream):
        return (*TABLE_OPTIONS, *_DESCRIPTION, *(_FUNCTION if "function" in stream else _FILE))
    keys = _OF_ANY_STREAM if is_generated(stream) else (*_OF_ANY_STREAM, "order")
    return (*keys, *_DESCRIPTION, *_OF_THE_PAPER) if adding else keys


def takes(stream: Config, key: str, adding: bool) -> bool:
    """Whether an override may set a key that the stream's file does not have."""
    if key in optional_keys(stream, adding):
        return True
    return is_generated(stream) and generator_takes(stream, key)


def _check_table(stream: Config) -> None:
    name = stream["name"]
    if "function" in stream and "file" in stream:
        raise InputError(f"the stream {name} may have only one of file and function")
    if not isinstance(stream.get("function", ""), str) or not isinstance(stream.get("arguments") or {}, dict):
        raise InputError(f"function of the stream {name} must be a dotted name, and its arguments a group of keys")
    for key, value in stream.items():
        if key not in optional_keys(stream):
            raise InputError(f"the stream {name} has the unknown key {key!r}. {suggest(key, optional_keys(stream))}")
        given = value if isinstance(value, list) else [value]
        if key in _COLUMN_OPTIONS and any(isinstance(each, bool) for each in given):
            raise InputError(
                f"{key} of the stream {name}: YAML reads a name such as No or On as a yes or no. Quote it."
            )
    if stream.get("target") is None:
        raise InputError(f"the stream {name} needs a target: the column to forecast")
    if len(tasks := [option for option in names_of_options(home="task") if stream.get(option)]) > 1:
        raise InputError(f"the stream {name} may have only one of {' and '.join(tasks)}")
    span = stream.get("range")
    is_pair = isinstance(span, list) and [type(end) in (int, float) for end in span] == [True, True]
    if span is not None and not (is_pair and span[0] < span[1]):
        raise InputError(f"range of the stream {name} must be [LOW, HIGH], the lower first, not {span}")


def completed(stream: Config, config_dir: str | None) -> Config:
    """With the defaults for what its file leaves out."""
    if not (is_table(stream) or is_generated(stream) or "source" in stream):
        raise InputError(f"the stream {stream['name']} needs a file, a function, a generator, an adversary or a source")
    if "generator" in stream and "adversary" in stream:
        raise InputError(f"the stream {stream['name']} may have only one of generator and adversary")
    defaults = {"title": stream["name"], "group": "table", "task": "binary", "weak_class": "ball", "gamma": 0.1}
    stream = stream | {key: value for key, value in (defaults | {"rounds": None}).items() if key not in stream}
    if not is_table(stream):
        return stream
    _check_table(stream)
    outcomes = outcome_range_of(stream)
    stream |= {"task": "binary" if outcomes is None else "multiclass" if outcomes == "multiclass" else "regression"}
    if "function" in stream:
        return stream
    file = Path(str(stream["file"])).expanduser()
    for folder in filter(None, [config_dir and Path(config_dir, "stream"), config_dir, Path.cwd()]):
        if Path(folder, file).exists():
            file = Path(folder, file)
            break
    return stream | {"file": str(file)}


def _made_source(stream: Config) -> Source:
    """The file is named after the call. Its key says what code and files it came from."""
    most_rows = None if stream.get("order") else stream["rounds"]
    call = Call(
        function=stream["function"],
        arguments=stream.get("arguments") or {},
        most_rows=most_rows,
        needs=stream.get("needs"),
    )
    whole = repr(call)
    file = f"frames/{call['function'].replace(':', '.')}-{hashlib.sha256(whole.encode()).hexdigest()[:12]}.parquet"
    return Source(file, [], [file], [], call=call)


def source_of(stream: Config) -> Config | None:
    """The arguments of its `Source`, unless it is generated."""
    if not is_table(stream):
        return None if is_generated(stream) else stream["source"]
    if "function" in stream:
        return vars(_made_source(stream))
    urls = stream.get("url") or []
    hashes = [stream["sha256"]] if stream.get("sha256") else []
    return vars(Source(stream["file"], [urls] if isinstance(urls, str) else urls, [stream["file"]], hashes))
