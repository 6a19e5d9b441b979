rule datasets:
    """Every file that the studies take from the manifest."""
    input:
        chancegrid_studies.datasets,
    localrule: True


rule retrieve:
    """Download the missing files, copy them from CHANCEGRID_MIRROR, or generate synthetic ones."""
    output:
        chancegrid_studies.missing_datasets,
    log:
        RESULTS / "_report/logs/retrieve.log",
    localrule: True
    resources:
        mem_mb=500,
        runtime=60,
    params:
        python=lambda wildcards, output: sys.executable,
    shell:
        "{params.python:q} -P -m chancegrid.workflow.jobs.fetch {log:q} {output:q}"


ingest_steps = chancegrid_studies.steps("ingest")


rule ingest:
    """Read the grid from any format, and the series into one hourly table in UTC."""
    input:
        files=ingest_steps.other_files,
        stamp=ingest_steps.stamp,
    output:
        series=update(f"{STUDY}/{POINT}series.parquet"),
        grid=update(f"{STUDY}/{POINT}grid/buses.csv"),
        record=update(f"{STUDY}/steps/{POINT}ingest.json"),
    log:
        f"{STUDY}/logs/{POINT}ingest.log",
    benchmark:
        f"{STUDY}/logs/{POINT}ingest.tsv"
    resources:
        mem_mb=2000,
        runtime=30,
    params:
        command=ingest_steps.command,
    shell:
        RUN_STEP
