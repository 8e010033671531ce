"""The comparison of any methods on any streams. The Snakefile includes this."""


rule standings:
    input:
        forecasts=lambda w: pipeline.forecasts(w.stream, plans[w.stream]["parts"]),
    output:
        standings="<results>/scored/{stream}.json",
    params:
        plan=lambda w: plans[w.stream],
        bootstrap=experiment["bootstrap"],
        code=lambda w: code_of("standings"),
    log: "<results>/logs/standings.{stream}.log"
    resources: mem_mb=1000, runtime=30
    conda: ENVIRONMENT
    script: f"{SCRIPTS}/standings.py"


rule comparison:
    input:
        provenance="<results>/provenance.json",
        standings=pipeline.standings,
    output:
        files=pipeline.comparison_files(),
        details=directory("<results>/comparison"),
    params:
        code=lambda w: code_of("comparison"),
    log: "<results>/logs/comparison.log"
    resources: mem_mb=1000, runtime=30
    conda: ENVIRONMENT
    script: f"{SCRIPTS}/comparison.py"
