"""Regenerate the paper. Change settings with --config overrides="..."; see docs/sweeping.md."""

from defboost.experiment.planning.pipeline import Pipeline

pipeline = Pipeline.from_snakemake(config, workflow)
OUT = pipeline.folder
JOB = "python -P -m defboost.experiment.running.job {params.spec:q} {log:q}"
COLLECTED = multiext(
    f"{OUT}/",
    *["metrics.csv", "controls.csv", "scores.csv", "timings.csv", "theorems.csv", "leads.csv"],
    *["curves.parquet", "hard_core.parquet", "provenance.json"],
)
DRAWINGS = [pipeline.draw(batch, 2) for batch in range(2)]
FIGURES = [file for files, _ in DRAWINGS for file in files]
JUDGED = multiext(f"{OUT}/", "verification.csv", "claims.csv", "quoted.csv")
RENDERED = [*pipeline.tables(), f"{OUT}/report.html"]
COMPARED = multiext(f"{OUT}/peers", ".md", ".csv", ".tex", ".png", ".pdf")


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
        COMPARED if pipeline.peers else [*COLLECTED, *JUDGED, *FIGURES, *RENDERED],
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
        f"{OUT}/contexts/{{stream}}.parquet",
        pipeline.compiled,
    output:
        f"{OUT}/forecasts/{{stream}}.{{part}}.parquet",
    log:
        f"{OUT}/logs/run.{{stream}}.{{part}}.log",
    params:
        spec=pipeline.run,
    threads: 1
    resources:
        mem_mb=1000,
        runtime=60,
    priority: pipeline.urgency
    conda:
        "environment.yml"
    shell:
        JOB


rule score:
    input:
        f"{OUT}/contexts/{{stream}}.parquet",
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


rule render:
    input:
        COLLECTED,
        JUDGED,
        FIGURES,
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
        JUDGED,
        RENDERED,
    output:
        f"{OUT}/verdict.txt",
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


# The last two rules are those of experiment=peers.
rule race:
    output:
        f"{OUT}/races/{{stream}}.json",
    log:
        f"{OUT}/logs/race.{{stream}}.log",
    params:
        spec=pipeline.race,
    threads: 1
    resources:
        mem_mb=4000,
        runtime=120,
    conda:
        "environment.yml"
    shell:
        JOB


rule compare:
    input:
        lambda wildcards: [*checkpoints.fetch.get().output, *pipeline.race_files()],
    output:
        COMPARED,
        f"{OUT}/summary.txt",
    log:
        f"{OUT}/logs/compare.log",
    params:
        spec=pipeline.compare,
    threads: 1
    resources:
        mem_mb=1000,
        runtime=5,
    conda:
        "environment.yml"
    shell:
        JOB
