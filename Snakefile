"""Regenerate the paper. docs/paper.md leads through it, and docs/pipeline.md has --config overrides="..."."""

from pathlib import Path

from defboost.experiment.outdated import Outdated
from defboost.experiment.pipeline import Pipeline, one_of, use_this_python
from defboost.experiment.planning.catalog import ROOT, RULES
from defboost.experiment.stopping import STARTED
from figures.catalog import TABLES

CONFIG = Path(workflow.basedir, "config")
SCRIPTS = RULES / "scripts"  # defboost/workflow/scripts
ENVIRONMENT = str(RULES / "environment.yml")

use_this_python()

# Hydra composes the config. Each stream then gets a plan: its seeds, and its runs in parts, of which each is one job.
pipeline = Pipeline(config, CONFIG, checkpoints, lambda: workflow.dag_settings.forceall)
plans, data, experiment = pipeline.plans, pipeline.data, pipeline.experiment

# A job runs unless its results' keys are current. Those have the data's hash, so its date is `ancient`.
outdated = Outdated(pipeline.keys, workflow, rules)

pathvars:
    results=str(pipeline.folder),

wildcard_constraints:
    stream=one_of(plans),
    part=r"[^./]+",
    figure=one_of(pipeline.figures),
    table=one_of(TABLES if pipeline.in_tables else []),

onstart:
    asked = workflow.dag_settings
    pipeline.begin(is_afresh=bool(asked.forceall or asked.forcerun or asked.forcetargets))
    if not pipeline.is_the_paper:
        outdated.set_forecasts_aside()
    if not asked.targets:
        outdated.remove_what_is_shown()


# Only for a file that is absent, or a function's table that is not current.
# A failure leaves its stream out, and is tried again in the next run.
checkpoint download:
    input:
        key=outdated.check("download"),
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
        data=ancient(lambda w: pipeline.data_files(w.stream)),
        key=outdated.check("check_data"),
    output:
        checked="<results>/checked/{stream}.json",
    params:
        source=lambda w: data.sources[w.stream],
        files=lambda w: data.files(w.stream),
    log: "<results>/logs/check_data.{stream}.log"
    resources: mem_mb=1000, runtime=30
    priority: 3
    conda: ENVIRONMENT
    script: f"{SCRIPTS}/check_data.py"


# It has no key, or an edit to one method would rerun every stream.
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
        data=ancient(lambda w: pipeline.data_files(w.stream)),
        checked=lambda w: pipeline.checked(w.stream),
        key=outdated.check("prepare"),
    output:
        contexts="<results>/contexts/{stream}.parquet",
    params:
        stream=lambda w: plans[w.stream]["stream"],
        files=lambda w: data.files(w.stream),
        seeds=lambda w: pipeline.played_seeds(w.stream),
        with_cells=lambda w: pipeline.needs_cells(w.stream),  # for the weak classes that see the columns themselves
        survives=not pipeline.in_tables,  # a failure is then marked in the comparison
    log: "<results>/logs/prepare.{stream}.log"
    resources: mem_mb=1000, runtime=30
    priority: 2
    conda: ENVIRONMENT
    script: f"{SCRIPTS}/prepare.py"


# A part is `main`, which compares the methods at their defaults, or one of the experiment's sweeps.
rule run:
    input:
        data=ancient(lambda w: pipeline.data_files(w.stream)),
        checked=lambda w: pipeline.checked(w.stream),
        contexts=lambda w: pipeline.contexts(w.stream),
        compiled=lambda w: pipeline.compiled(w.stream),
        key=outdated.check("run"),
    output:
        forecasts="<results>/forecasts/{stream}.{part}.parquet",
    params:
        stream=lambda w: plans[w.stream]["stream"],
        family=lambda w: plans[w.stream]["family"],
        files=lambda w: data.files(w.stream),
        runs=lambda w: pipeline.part(w)["runs"],
        seeds=lambda w: pipeline.played_seeds(w.stream, pipeline.part(w)),
        stored=pipeline.stored,
        warm_up=max(experiment["warm_up"], 1),  # before any outcome, a forecast is a guess
        reuses=not pipeline.is_the_paper,
        survives=not pipeline.in_tables,
    log: "<results>/logs/run.{stream}.{part}.log"
    resources: mem_mb=2000, runtime=120
    priority: pipeline.urgency
    conda: ENVIRONMENT
    script: f"{SCRIPTS}/run.py"


rule score:
    input:
        forecasts=lambda w: pipeline.forecasts(w.stream, ["main", w.part]),
        key=outdated.check("score"),
    output:
        share="<results>/scored/{stream}.{part}.parquet",
    params:
        stream=lambda w: plans[w.stream]["stream"],
        entries=lambda w: pipeline.entries(w.stream, w.part),
        runs=lambda w: plans[w.stream]["parts"]["main"]["runs"],
        tuning=lambda w: plans[w.stream]["tuning"],
        metrics=experiment["metrics"],
        controls=pipeline.controls,
        window=experiment.get("window"),
        bootstrap=experiment["bootstrap"],
    log: "<results>/logs/score.{stream}.{part}.log"
    resources: mem_mb=1000, runtime=30
    conda: ENVIRONMENT
    script: f"{SCRIPTS}/score.py"


rule audit:
    input:
        contexts="<results>/contexts/{stream}.parquet",
        forecasts=lambda w: pipeline.forecasts(w.stream, [entry["part"] for entry in pipeline.to_audit(w.stream)]),
        key=outdated.check("audit"),
    output:
        share="<results>/audited/{stream}.parquet",
    params:
        stream=lambda w: plans[w.stream]["stream"],
        seeds=lambda w: pipeline.stream_seeds(w.stream),
        tuning=lambda w: plans[w.stream]["tuning"],
        entries=lambda w: pipeline.to_audit(w.stream),
        runs=lambda w: pipeline.runs_to_audit(w.stream),
        hard_core=lambda w: pipeline.hard_core(w.stream),
    log: "<results>/logs/audit.{stream}.log"
    resources: mem_mb=1000, runtime=30
    conda: ENVIRONMENT
    script: f"{SCRIPTS}/audit.py"


rule table:
    input:
        shares=lambda w: pipeline.shares(TABLES[w.table].needs),
        key=outdated.check("table"),
    output:
        markdown=report("<results>/tables/{table}.md", "config/captions/table.rst", "Tables"),
        csv=report("<results>/tables/{table}.csv", "config/captions/table.rst", "Tables"),
        latex=report("<results>/tables/{table}.tex", "config/captions/table.rst", "Tables"),
    params:
        settings=pipeline.settings,
        streams=pipeline.in_tables,
        remark=pipeline.remark_on_tables,
    log: "<results>/logs/table.{table}.log"
    resources: mem_mb=1000, runtime=30
    conda: ENVIRONMENT
    script: f"{SCRIPTS}/table.py"


rule figure:
    input:
        shares=lambda w: pipeline.shares(pipeline.figures[w.figure].needs),
        key=outdated.check("figure"),
    output:
        png=report("<results>/figures/{figure}.png", "config/captions/figure.rst", "Figures"),
        pdf=report("<results>/figures/{figure}.pdf", "config/captions/figure.rst", "Figures"),
    params:
        settings=pipeline.settings,
        streams=pipeline.in_tables,
    log: "<results>/logs/figure.{figure}.log"
    resources: mem_mb=1000, runtime=30
    conda: ENVIRONMENT
    script: f"{SCRIPTS}/figure.py"


rule collect:
    input:
        shares=pipeline.all_shares,
        key=outdated.check("collect"),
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
        key=outdated.check("verify"),
    output:
        verification=report("<results>/verification.csv", "config/captions/verification.rst", "Verdict"),
        quoted=report("<results>/quoted.csv", "config/captions/quoted.rst", "Verdict"),
        claims=report("<results>/claims.csv", "config/captions/claims.rst", "Verdict"),
    params:
        judged=pipeline.is_the_paper,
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
        key=outdated.check("record"),
    output:
        provenance="<results>/provenance.json",
        sources="<results>/sources.json",
    params:
        account=pipeline.account,
        streams=list(plans),
        in_tables=pipeline.in_tables,
        judged=pipeline.is_the_paper,
        sources=data.sources,
        checked_as=data.checked_as,
        downloaded_as=data.downloaded_as,
        folder=lambda w: str(data.downloads),
        made_files=lambda w: data.made_files(pipeline.present(plans)),
        notes=lambda w: pipeline.notes,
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
        key=outdated.check("report"),
    output:
        page="<results>/report.html",
    params:
        settings=pipeline.settings,
        streams=pipeline.in_tables,
        tables=pipeline.tabulated(),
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
        key=outdated.check("conclude"),
    output:
        last_word=f"<results>/{pipeline.last_word}",
    log: "<results>/logs/conclude.log"
    resources: mem_mb=1000, runtime=30
    localrule: True
    conda: ENVIRONMENT
    script: f"{SCRIPTS}/conclude.py"


# Naming every product has a deleted one made again.
rule all:
    default_target: True
    input:
        downloads=pipeline.downloads,  # so that they all start at once
        record=rules.record.output,
        scores=[*rules.collect.output, *rules.verify.output] if pipeline.in_tables else [],
        tables=pipeline.tables(),
        figures=lambda w: [*pipeline.drawn("png"), *pipeline.drawn("pdf")],
        comparison=[] if pipeline.is_the_paper else rules.comparison.output,
        report=[rules.report.output.page, rules.conclude.output.last_word],
