"""Regenerate the paper, or compare any methods on any streams. See docs/sweeping.md for --config overrides="..."."""

from defboost.experiment.planning.pipeline import Pipeline

pipeline = Pipeline.from_snakemake(config, workflow)
OUT = pipeline.folder
JOB = "python -P -m defboost.experiment.running.job {params.spec:q} {log:q}"
COLLECTED = [f"{OUT}/provenance.json"] + pipeline.of_the_paper(
    *["metrics.csv", "controls.csv", "scores.csv", "timings.csv", "theorems.csv", "leads.csv"],
    *["curves.parquet", "hard_core.parquet"],
)
JUDGED = multiext(f"{OUT}/", "verification.csv", "claims.csv", "quoted.csv")
DRAWINGS = pipeline.drawings(batches=2)
# The paper's own run draws all its figures. Any other draws those that it can, and a comparison.
if pipeline.is_the_paper:
    SHOWN = [*JUDGED, *(file for files, _ in DRAWINGS for file in files)]
else:
    SHOWN = [*pipeline.of_the_paper("verification.csv", "figures"), *pipeline.compared(), f"{OUT}/comparison"]
RENDERED = [*pipeline.tables(), f"{OUT}/report.html"]


wildcard_constraints:
    stream=r"[^./]+",
    part=r"[^./]+",


onstart:
    pipeline.begin(workflow)


onsuccess:
    pipeline.print_verdict()


rule all:
    input:
        f"{OUT}/sources.json",
        # Naming every product has a deleted one made again.
        [*COLLECTED, *SHOWN, *RENDERED],
        pipeline.last_word,


# Which streams have data is known only after this rule.
checkpoint fetch:
    output:
        f"{OUT}/sources.json",
    log:
        f"{OUT}/logs/fetch.log",
    params:
        spec=pipeline.fetch,
    threads: 1
    resources:
        mem_mb=1000,
        runtime=60,
    localrule: True
    conda:
        "environment.yml"
    shell:
        JOB


rule compile:
    output:
        f"{OUT}/compiled/{{weak_class}}",
    log:
        f"{OUT}/logs/compile.{{weak_class}}.log",
    params:
        spec=pipeline.compile,
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    priority: 2
    conda:
        "environment.yml"
    shell:
        JOB


rule prepare:
    output:
        f"{OUT}/contexts/{{stream}}.parquet",
    log:
        f"{OUT}/logs/prepare.{{stream}}.log",
    params:
        spec=pipeline.prepare,
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    priority: 1
    conda:
        "environment.yml"
    shell:
        JOB


rule run:
    input:
        pipeline.contexts,
        pipeline.compiled,
    output:
        f"{OUT}/forecasts/{{stream}}.{{part}}.parquet",
    log:
        f"{OUT}/logs/run.{{stream}}.{{part}}.log",
    params:
        spec=pipeline.run,
    threads: 1
    resources:
        mem_mb=2000,
        runtime=120,
    priority: pipeline.urgency
    conda:
        "environment.yml"
    shell:
        JOB


rule score:
    input:
        pipeline.contexts,
        pipeline.forecast_files,
    output:
        f"{OUT}/scored/{{stream}}.json",
    log:
        f"{OUT}/logs/score.{{stream}}.log",
    params:
        spec=pipeline.score,
    threads: 1
    resources:
        mem_mb=1000,
        runtime=30,
    conda:
        "environment.yml"
    shell:
        JOB


rule collect:
    input:
        lambda wildcards: [*checkpoints.fetch.get().output, *pipeline.scored_files()],
    output:
        COLLECTED,
    log:
        f"{OUT}/logs/collect.log",
    params:
        spec=pipeline.collect,
    threads: 1
    resources:
        mem_mb=1000,
        runtime=30,
    conda:
        "environment.yml"
    shell:
        JOB


rule verify:
    input:
        COLLECTED,
        multiext(f"{workflow.basedir}/config/", "printed.csv", "quoted.csv", "tolerances.yaml"),
    output:
        report(JUDGED[0], "config/captions/verification.rst", "Verdict"),
        report(JUDGED[1], "config/captions/claims.rst", "Verdict"),
        report(JUDGED[2], "config/captions/quoted.rst", "Verdict"),
    log:
        f"{OUT}/logs/verify.log",
    params:
        spec=pipeline.verify,
    threads: 1
    resources:
        mem_mb=500,
        runtime=5,
    conda:
        "environment.yml"
    shell:
        JOB


for batch, (files, spec) in enumerate(DRAWINGS):

    rule:
        name:
            f"draw_{batch}"
        input:
            COLLECTED,
        output:
            [report(file, "config/captions/figure.rst", "Figures") for file in files],
        log:
            f"{OUT}/logs/draw.{batch}.log",
        params:
            spec=spec,
        threads: 1
        resources:
            mem_mb=1000,
            runtime=10,
        conda:
            "environment.yml"
        shell:
            JOB


if not pipeline.is_the_paper:

    rule draw:
        input:
            COLLECTED,
        output:
            report(directory(f"{OUT}/figures"), "config/captions/figure.rst", "Figures", patterns=["{name}.png"]),
        log:
            f"{OUT}/logs/draw.log",
        params:
            spec=pipeline.plain("draw"),
        threads: 1
        resources:
            mem_mb=1000,
            runtime=10,
        conda:
            "environment.yml"
        shell:
            JOB


rule comparison:
    input:
        COLLECTED,
    output:
        pipeline.compared(),
        directory(f"{OUT}/comparison"),
    log:
        f"{OUT}/logs/comparison.log",
    params:
        spec=pipeline.plain("comparison"),
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    conda:
        "environment.yml"
    shell:
        JOB


rule render:
    input:
        COLLECTED,
        SHOWN,
        pipeline.template,
    output:
        [report(file, "config/captions/table.rst", "Tables") for file in pipeline.tables()],
        f"{OUT}/report.html",
    log:
        f"{OUT}/logs/render.log",
    params:
        spec=pipeline.plain("render"),
    threads: 1
    resources:
        mem_mb=500,
        runtime=5,
    conda:
        "environment.yml"
    shell:
        JOB


rule conclude:
    input:
        SHOWN,
        RENDERED,
    output:
        pipeline.last_word,
    log:
        f"{OUT}/logs/conclude.log",
    params:
        spec=pipeline.plain("conclude"),
    threads: 1
    resources:
        mem_mb=200,
        runtime=5,
    localrule: True
    conda:
        "environment.yml"
    shell:
        JOB
