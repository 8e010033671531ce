"""Regenerate the paper, or compare any methods on any streams. See docs/pipeline.md for --config overrides="..."."""

from defboost.experiment.pipeline import Pipeline

pipeline = Pipeline.from_snakemake(config, workflow)
OUT = pipeline.folder
JOB = "python -P -m defboost.experiment.jobs.command {params.spec:q} {log:q}"

wildcard_constraints: stream=r"[^./]+", part=r"[^./]+"

onstart:
    pipeline.begin(workflow)

onsuccess:
    pipeline.end()

# Naming every product has a deleted one made again.
rule all:
    input: f"{OUT}/sources.json", pipeline.collected, pipeline.shown, pipeline.rendered, pipeline.last_word

# Which streams have data is known only after this rule.
checkpoint fetch:
    output: f"{OUT}/sources.json"
    log: f"{OUT}/logs/fetch.log"
    params: spec=pipeline.fetch
    resources: mem_mb=1000, runtime=60
    localrule: True
    conda: "environment.yml"
    shell: JOB

# Every other rule is this one: a module of defboost/experiment/steps, run with the spec that it is given.
rule step:
    log: f"{OUT}/logs/step.log"
    resources: mem_mb=1000, runtime=30
    conda: "environment.yml"
    shell: JOB

use rule step as compile with:
    output: f"{OUT}/compiled/{{weak_class}}"
    log: f"{OUT}/logs/compile.{{weak_class}}.log"
    params: spec=pipeline.compile
    priority: 2

use rule step as prepare with:
    output: f"{OUT}/contexts/{{stream}}.parquet"
    log: f"{OUT}/logs/prepare.{{stream}}.log"
    params: spec=pipeline.prepare
    priority: 1

use rule step as run with:
    input: pipeline.contexts, pipeline.compiled
    output: f"{OUT}/forecasts/{{stream}}.{{part}}.parquet"
    log: f"{OUT}/logs/run.{{stream}}.{{part}}.log"
    params: spec=pipeline.run
    resources: mem_mb=2000, runtime=120
    priority: pipeline.urgency

use rule step as score with:
    input: pipeline.contexts, pipeline.forecast_files
    output: f"{OUT}/scored/{{stream}}.json"
    log: f"{OUT}/logs/score.{{stream}}.log"
    params: spec=pipeline.score

use rule step as collect with:
    input: lambda wildcards: [*checkpoints.fetch.get().output, *pipeline.scored_files()]
    output: pipeline.collected
    log: f"{OUT}/logs/collect.log"
    params: spec=pipeline.collect

use rule step as verify with:
    input: pipeline.collected, pipeline.published
    output: [report(f"{OUT}/{name}.csv", f"config/captions/{name}.rst", "Verdict") for name in pipeline.verdicts]
    log: f"{OUT}/logs/verify.log"
    params: spec=pipeline.verify

# The paper's own run draws all its figures, in two jobs. Any other draws those that it can.
if pipeline.is_the_paper:
    use rule step as draw_0 with:
        input: pipeline.collected
        output: [report(file, "config/captions/figure.rst", "Figures") for file in pipeline.figure_files(0)]
        log: f"{OUT}/logs/draw.0.log"
        params: spec=pipeline.plain("draw", names=pipeline.figures(0))

    use rule draw_0 as draw_1 with:
        output: [report(file, "config/captions/figure.rst", "Figures") for file in pipeline.figure_files(1)]
        log: f"{OUT}/logs/draw.1.log"
        params: spec=pipeline.plain("draw", names=pipeline.figures(1))
else:
    use rule step as draw with:
        input: pipeline.collected
        output: report(directory(f"{OUT}/figures"), "config/captions/figure.rst", "Figures", patterns=["{name}.png"])
        log: f"{OUT}/logs/draw.log"
        params: spec=pipeline.plain("draw")

use rule step as comparison with:
    input: pipeline.collected
    output: pipeline.compared(), directory(f"{OUT}/comparison")
    log: f"{OUT}/logs/comparison.log"
    params: spec=pipeline.plain("comparison")

use rule step as render with:
    input: pipeline.collected, pipeline.shown, pipeline.template
    output: [report(file, "config/captions/table.rst", "Tables") for file in pipeline.tables()], f"{OUT}/report.html"
    log: f"{OUT}/logs/render.log"
    params: spec=pipeline.plain("render")

# It comes last, so that a failed check still leaves its report.
use rule step as conclude with:
    input: pipeline.shown, pipeline.rendered
    output: pipeline.last_word
    log: f"{OUT}/logs/conclude.log"
    params: spec=pipeline.plain("conclude")

localrules: conclude
