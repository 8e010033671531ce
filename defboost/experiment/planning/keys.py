"""What a result depends on. A job reruns when its key changes, and a stored run is reused where its key is the same."""

import hashlib
import json
from typing import Any

from defboost.experiment.planning.digests import digest
from defboost.experiment.planning.methods import TABLE_ROUTE, targets_in
from defboost.experiment.planning.plan import StreamPlan
from defboost.experiment.planning.streams import loader_of
from defboost.paper.runs import Run


def code_of(script: str, *more: str) -> str:
    """A hash of a rule's script and all that it imports. Snakemake watches only the script itself."""
    return digest([f"defboost.workflow.scripts.{script}", *more])


def run_key(plan: StreamPlan, runs: dict[str, Run], name: str, fingerprint: list[Any]) -> str:
    """A hash of the code, the settings and the data that a run's forecasts on a seed depend on."""
    run, stream = runs[name], plan["stream"]
    code = [run["target"], *targets_in(run["settings"]), *loader_of(stream)]
    code += [] if plan["protocol"] and run["is_own_kernel"] else [TABLE_ROUTE]
    settings = {key: value for key, value in stream.items() if key not in ("name", "title") and value is not None}
    members = [run_key(plan, runs, member, fingerprint) for member in run["members"]]
    data = [plan["protocol"], settings, fingerprint]
    whole = [code_of("run", *code), run["target"], run["reads"], _in_order(run["settings"]), members, _in_order(data)]
    return hashlib.sha256(json.dumps(whole, default=repr).encode()).hexdigest()[:20]


def _in_order(node: Any) -> Any:
    """The order of keys means nothing, but the key 1 is not the key "1"."""
    if isinstance(node, dict):
        return sorted((repr(key), _in_order(child)) for key, child in node.items())
    return [_in_order(child) for child in node] if isinstance(node, list) else node
