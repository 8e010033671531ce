"""Regenerate the paper. docs/paper.md leads through it, and docs/pipeline.md has --config overrides="..."."""

import time
from pathlib import Path

from defboost.experiment.pipeline import Pipeline, one_of, use_this_python
from defboost.experiment.planning.catalog import RULES
from defboost.experiment.planning.digests import ROOT
from defboost.experiment.planning.keys import code_of
from defboost.experiment.planning.streams import loader_of
from figures.catalog import TABLES

CONFIG = Path(workflow.basedir, "config")
SCRIPTS = RULES / "scripts"  # defboost/workflow/scripts
ENVIRONMENT = str(RULES / "environment.yml")
STARTED = time.time()

use_this_python()

# Hydra composes the config. Each stream then gets a plan: its seeds, and its runs in parts, of which each is one job.
pipeline = Pipeline(config, CONFIG, checkpoints)
plans, data, experiment = pipeline.plans, pipeline.data, pipeline.experiment

pathvars:
    results=str(pipeline.folder),

wildcard_constraints:
    stream=one_of(plans),
    part=r"[^./]+",
    figure=one_of(pipeline.figures),
    table=one_of(TABLES if pipeline.in_tables else []),

onstart:
    pipeline.begin()


# Only for a file that is absent. A failure leaves its stream out, and is tried again in the next run.
checkpoint download:
    output:
        failure="<results>/downloads/{stream}.txt",
    params:
        source=lambda w: data.sources[w.stream],
        folder=lambda w: str(data.downloads),
        patience=pipeline.config["download"]["patience"],
        attempt=STARTED,
    log: "<results>/logs/download.{stream}.log"
    resources: mem_mb=1000, runtime=30
    threads: lambda w: 1 if data.sources[w.stream].get("call") else 0  # downloads wait side by side
    localrule: True
    conda: ENVIRONMENT
    script: f"{SCRIPTS}/download.py"


rule check_data:
    input:
        data=lambda w: pipeline.data_files(w.stream),
    output:
        checked="<results>/checked/{stream}.json",
    params:
        source=lambda w: data.sources[w.stream],
        files=lambda w: [str(file) for file in data.files(w.stream)],
        fingerprint=lambda w: data.fingerprint(w.stream),  # a file may be replaced by an older one
        code=lambda w: code_of("check_data"),
    log: "<results>/logs/check_data.{stream}.log"
    resources: mem_mb=1000, runtime=30
    priority: 3
    conda: ENVIRONMENT
    script: f"{SCRIPTS}/check_data.py"


# It has no `code`, or an edit to one method would rerun every stream.
rule compile:
    output:
        touch("<results>/compiled/{weak_class,ball|finite}"),
    params:
        targets=lambda w: pipeline.kernels_for(w.weak_class),
    log: "<results>/logs/compile.{weak_class}.log"
    resources: mem_mb=1000, runtime=30
    priority: 4
    conda: ENVIRONMENT
    script: f"{SCRIPTS}/compile.py"


rule prepare:
    input:
        data=lambda w: pipeline.data_files(w.stream),
        checked=lambda w: pipeline.checked(w.stream),
    output:
        contexts="<results>/contexts/{stream}.parquet",
    params:
        stream=lambda w: plans[w.stream]["stream"],
        seeds=lambda w: plans[w.stream]["seeds"],
        code=lambda w: code_of("prepare", *loader_of(plans[w.stream]["stream"])),
    log: "<results>/logs/prepare.{stream}.log"
    resources: mem_mb=1000, runtime=30
    priority: 2
    conda: ENVIRONMENT
    script: f"{SCRIPTS}/prepare.py"


# A part is `main`, which compares the methods at their defaults, or one of the experiment's sweeps.
rule run:
    input:
        data=lambda w: pipeline.data_files(w.stream),
        checked=lambda w: pipeline.checked(w.stream),
        contexts=lambda w: pipeline.contexts(w.stream),
        compiled=lambda w: pipeline.compiled(w.stream),
    output:
        forecasts="<results>/forecasts/{stream}.{part}.parquet",
    params:
        stream=lambda w: plans[w.stream]["stream"],
        family=lambda w: plans[w.stream]["family"],
        runs=lambda w: pipeline.part(w)["runs"],
        seeds=lambda w: plans[w.stream]["seeds"][: pipeline.part(w)["seeds"]],
        run_keys=pipeline.keys,
        warm_up=max(experiment["warm_up"], 1),  # before any outcome, a forecast is a guess
        reuses=not pipeline.is_the_paper,
    log: "<results>/logs/run.{stream}.{part}.log"
    resources: mem_mb=2000, runtime=120
    priority: pipeline.urgency
    conda: ENVIRONMENT
    script: f"{SCRIPTS}/run.py"


rule score:
    input:
        forecasts=lambda w: pipeline.forecasts(w.stream, ["main", w.part]),
    output:
        share="<results>/scored/{stream}.{part}.parquet",
    params:
        stream=lambda w: plans[w.stream]["stream"],
        entries=lambda w: pipeline.entries(w.stream, w.part),
        runs=lambda w: plans[w.stream]["parts"]["main"]["runs"],
        controls=pipeline.controls,
        window=experiment.get("window"),
        bootstrap=experiment["bootstrap"],
        code=lambda w: code_of("score"),
    log: "<results>/logs/score.{stream}.{part}.log"
    resources: mem_mb=1000, runtime=30
    conda: ENVIRONMENT
    script: f"{SCRIPTS}/score.py"


rule audit:
    input:
        contexts="<results>/contexts/{stream}.parquet",
        forecasts="<results>/forecasts/{stream}.main.parquet",
    output:
        share="<results>/audited/{stream}.parquet",
    params:
        stream=lambda w: plans[w.stream]["stream"],
        entries=lambda w: pipeline.entries(w.stream, "main"),
        hard_core=lambda w: pipeline.hard_core(w.stream),
        code=lambda w: code_of("audit"),
    log: "<results>/logs/audit.{stream}.log"
    resources: mem_mb=1000, runtime=30
    conda: ENVIRONMENT
    script: f"{SCRIPTS}/audit.py"


rule table:
    input:
        shares=lambda w: pipeline.shares(TABLES[w.table].needs),
    output:
        markdown=report("<results>/tables/{table}.md", "config/captions/table.rst", "Tables"),
        csv=report("<results>/tables/{table}.csv", "config/captions/table.rst", "Tables"),
        latex=report("<results>/tables/{table}.tex", "config/captions/table.rst", "Tables"),
    params:
        settings=pipeline.settings,
        streams=pipeline.in_tables,
        code=lambda w: code_of("table"),
    log: "<results>/logs/table.{table}.log"
    resources: mem_mb=1000, runtime=30
    conda: ENVIRONMENT
    script: f"{SCRIPTS}/table.py"


rule figure:
    input:
        shares=lambda w: pipeline.shares(pipeline.figures[w.figure].needs),
    output:
        png=report("<results>/figures/{figure}.png", "config/captions/figure.rst", "Figures"),
        pdf=report("<results>/figures/{figure}.pdf", "config/captions/figure.rst", "Figures"),
    params:
        settings=pipeline.settings,
        streams=pipeline.in_tables,
        code=lambda w: code_of("figure"),
    log: "<results>/logs/figure.{figure}.log"
    resources: mem_mb=1000, runtime=30
    conda: ENVIRONMENT
    script: f"{SCRIPTS}/figure.py"


rule collect:
    input:
        shares=pipeline.shares_to_collect,
    output:
        metrics="<results>/metrics.csv",
        controls="<results>/controls.csv",
        scores="<results>/scores.csv",
        timings="<results>/timings.csv",
        theorems="<results>/theorems.csv",
        leads="<results>/leads.csv",
        curves="<results>/curves.parquet",
        hard_core="<results>/hard_core.parquet",
    params:
        settings=pipeline.settings,
        streams=pipeline.in_tables,
        code=lambda w: code_of("collect"),
    log: "<results>/logs/collect.log"
    resources: mem_mb=1000, runtime=30
    priority: 1
    conda: ENVIRONMENT
    script: f"{SCRIPTS}/collect.py"


rule verify:
    input:
        metrics="<results>/metrics.csv",
        printed=CONFIG / "printed.csv",
        quoted=CONFIG / "quoted.csv",
        tolerances=CONFIG / "tolerances.yaml",
    output:
        verification=report("<results>/verification.csv", "config/captions/verification.rst", "Verdict"),
        quoted=report("<results>/quoted.csv", "config/captions/quoted.rst", "Verdict"),
        claims=report("<results>/claims.csv", "config/captions/claims.rst", "Verdict"),
    params:
        judged=pipeline.is_the_paper,
        code=lambda w: code_of("verify"),
    log: "<results>/logs/verify.log"
    resources: mem_mb=1000, runtime=30
    conda: ENVIRONMENT
    script: f"{SCRIPTS}/verify.py"


rule record:
    input:
        downloads=pipeline.failed_downloads,
        checked=lambda w: [file for stream in pipeline.present(plans) for file in pipeline.checked(stream)],
        shares=pipeline.all_shares,
        standings=pipeline.standings,
    output:
        provenance="<results>/provenance.json",
        sources="<results>/sources.json",
    params:
        settings=pipeline.settings,
        streams=list(plans),
        in_tables=pipeline.in_tables,
        judged=pipeline.is_the_paper,
        sources=data.sources,
        checked_as=data.checked_as,
        downloaded_as=data.downloaded_as,
        folder=lambda w: str(data.downloads),
        notes=lambda w: pipeline.notes,
        code=lambda w: code_of("record"),
    log: "<results>/logs/record.log"
    resources: mem_mb=1000, runtime=30
    conda: ENVIRONMENT
    script: f"{SCRIPTS}/record.py"


if not pipeline.is_the_paper:
    include: str(RULES / "comparison.smk")


rule report:
    input:
        provenance="<results>/provenance.json",
        shares=pipeline.all_shares,
        checks=[rules.collect.output.theorems, *rules.verify.output] if pipeline.in_tables else [],
        figures=lambda w: pipeline.drawn("png"),
        template=ROOT / "figures" / "report.html",
        comparison=[] if pipeline.is_the_paper else rules.comparison.output,
    output:
        page="<results>/report.html",
    params:
        settings=pipeline.settings,
        streams=pipeline.in_tables,
        code=lambda w: code_of("report"),
    log: "<results>/logs/report.log"
    resources: mem_mb=1000, runtime=30
    conda: ENVIRONMENT
    script: f"{SCRIPTS}/report.py"


# It comes after everything else, so that a failed check still leaves every result.
rule conclude:
    input:
        page="<results>/report.html",
        tables=pipeline.tables(),
        figures=lambda w: pipeline.drawn("pdf"),
    output:
        last_word=f"<results>/{pipeline.last_word}",
    params:
        code=lambda w: code_of("conclude"),
    log: "<results>/logs/conclude.log"
    resources: mem_mb=1000, runtime=30
    localrule: True
    conda: ENVIRONMENT
    script: f"{SCRIPTS}/conclude.py"


# Naming every product has a deleted one made again.
rule all:
    default_target: True
    input:
        downloads=pipeline.downloads(),  # so that they all start at once
        record=rules.record.output,
        scores=[*rules.collect.output, *rules.verify.output] if pipeline.in_tables else [],
        tables=pipeline.tables(),
        figures=lambda w: [*pipeline.drawn("png"), *pipeline.drawn("pdf")],
        comparison=[] if pipeline.is_the_paper else rules.comparison.output,
        report=[rules.report.output.page, rules.conclude.output.last_word],
