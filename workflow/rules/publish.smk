summarise_steps = chancegrid_studies.steps("summarise")


rule summarise:
    """Compare a study's variants, draw their charts, and say what made them."""
    input:
        variants=summarise_steps.made_by("validate"),
        other=summarise_steps.other_files,
        stamp=summarise_steps.stamp,
    output:
        summary=report(update(f"{STUDY}/summary.csv"), category="{study}"),
        metrics=report(update(f"{STUDY}/metrics.json"), category="{study}"),
        provenance=report(update(f"{STUDY}/provenance.json"), category="{study}"),
        record=update(f"{STUDY}/steps/summarise.json"),
    log:
        f"{STUDY}/logs/summarise.log",
    benchmark:
        f"{STUDY}/logs/summarise.tsv"
    resources:
        mem_mb=2000,
        runtime=30,
    params:
        command=summarise_steps.command,
        reasons=summarise_steps.reasons,
    message:
        "{params.reasons}"
    shell:
        RUN_STEP


report_steps = chancegrid_studies.steps("report")


rule report:
    """Write the report, and the studies' summaries together for `dvc metrics` and `dvc plots`."""
    input:
        studies=report_steps.made_by("summarise"),
        other=report_steps.other_files,
        stamp=report_steps.stamp,
    output:
        report=report(update(f"{RESULTS}/report.html"), category="All studies"),
        summary=update(f"{RESULTS}/summary.csv"),
        metrics=update(f"{RESULTS}/metrics.json"),
        provenance=update(f"{RESULTS}/_report/provenance.json"),
        record=update(f"{RESULTS}/_report/steps/report.json"),
    log:
        f"{RESULTS}/_report/logs/report.log",
    benchmark:
        f"{RESULTS}/_report/logs/report.tsv"
    resources:
        mem_mb=1000,
        runtime=15,
    params:
        command=report_steps.command,
        reasons=report_steps.reasons,
    message:
        "{params.reasons}"
    shell:
        RUN_STEP


RESULT_FILE = r"(.+\.(csv|parquet|svg|dss)|(.+/)?(metrics|provenance)\.json)"


rule result_file:
    """Stand for any other file of `ingest`, `validate` or `summarise`, so that it can be asked for.

    Those rules cannot declare it, because which tables and charts there are depends on the result.
    """
    input:
        record=chancegrid_studies.writer,
    output:
        update(f"{RESULTS}/{{folder,{chancegrid_studies.folders}}}/{{file,{RESULT_FILE}}}"),
    localrule: True
    shell:
        "test -f {output:q} || (echo chancegrid: error: {output:q} is not a result; exit 1)"


ruleorder: ingest > validate > result_file
