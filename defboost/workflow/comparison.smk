"""The comparison of any methods on any streams. The Snakefile includes this."""

# Where there are none of the paper's tables, the comparison has the scores and the theorems.
ruleorder: comparison > collect


rule standings:
    input:
        forecasts=lambda w: pipeline.forecasts(w.stream, plans[w.stream]["parts"]),
        key=outdated.check("standings"),
    output:
        standings="<results>/scored/{stream}.json",
    params:
        plan=lambda w: plans[w.stream],
        bootstrap=experiment["bootstrap"],
        metrics=experiment["metrics"],
    log: "<results>/logs/standings.{stream}.log"
    resources: mem_mb=1000, runtime=30
    conda: ENVIRONMENT
    script: f"{SCRIPTS}/standings.py"


rule study:
    input:
        contexts="<results>/contexts/{stream}.parquet",
        forecasts=lambda w: pipeline.forecasts(w.stream, plans[w.stream]["parts"]),
        key=outdated.check("study"),
    output:
        numbers="<results>/studied/{stream}.json",
    params:
        plan=lambda w: plans[w.stream],
        seeds=lambda w: pipeline.stream_seeds(w.stream),
        studies=lambda w: [name for name, listed in experiment["theory"].items() if plans[w.stream]["family"] in listed],
    log: "<results>/logs/study.{stream}.log"
    resources: mem_mb=1000, runtime=30
    conda: ENVIRONMENT
    script: f"{SCRIPTS}/study.py"


rule comparison:
    input:
        provenance="<results>/provenance.json",
        standings=pipeline.standings,
        studies=pipeline.studies(),
        audits=pipeline.audits_of_a_sweep,
        key=outdated.check("comparison"),
    output:
        files=pipeline.comparison_files(),
        scores=pipeline.scores_by_seed(),
        details=directory("<results>/comparison"),
    log: "<results>/logs/comparison.log"
    resources: mem_mb=1000, runtime=30
    conda: ENVIRONMENT
    script: f"{SCRIPTS}/comparison.py"
