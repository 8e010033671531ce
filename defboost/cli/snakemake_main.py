"""Snakemake's own command, as `defboost reproduce` starts it: without the rate limit that is meant for clusters.

No local run reaches that limit, but its timers wake the scheduler ever more often, which costs the paper two seconds.
Snakemake has no flag that turns it off.
"""

import gc
import sys

from defboost.experiment import warm

_DEFAULT_JOBS_PER_SECOND = 100


def main() -> bool:
    warm.start()  # it imports while Snakemake does
    gc.set_threshold(100_000)  # imports make many objects and no garbage
    from snakemake.cli import args_to_api, parse_args

    parser, arguments = parse_args(sys.argv[1:])
    limit, is_local = arguments.max_jobs_per_timespan, arguments.executor in (None, "local")
    if is_local and limit.max_jobs >= _DEFAULT_JOBS_PER_SECOND * limit.timespan and not arguments.max_jobs_per_second:
        arguments.max_jobs_per_timespan = None
    has_succeeded = args_to_api(arguments, parser)
    gc.freeze()  # or Python would collect all of Snakemake's objects as it exits
    return has_succeeded


if __name__ == "__main__":
    try:
        sys.exit(0 if main() else 1)
    except Exception as error:
        sys.exit(f"error: {error}")
