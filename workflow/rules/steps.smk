rule ingest:
    """Read a grid, or read series files into one tidy hourly table."""
    input:
        orders.needs,
    output:
        orders.result("ingest"),
    log:
        orders.log("ingest"),
    benchmark:
        forks.benchmark(orders.log("ingest", "tsv"))
    threads: orders.threads
    resources:
        mem_mb=2000,
        runtime=30,
    params:
        python=forks.python,
        order=orders.write,
        message=orders.message,
    message:
        "{params.message}"
    shell:
        "{params.python:q} -m chancegrid.workflow.jobs.worker {params.order:q} {output:q} {log:q} {threads}"


# Fit the scenario model to the earlier history, or draw a sample from it.
use rule ingest as generate with:
    output:
        orders.result("generate"),
    log:
        orders.log("generate"),
    benchmark:
        forks.benchmark(orders.log("generate", "tsv"))
    resources:
        mem_mb=2000,
        runtime=30,


# Replace a sample by weighted k-means centres.
use rule ingest as reduce with:
    output:
        orders.result("reduce"),
    log:
        orders.log("reduce"),
    benchmark:
        forks.benchmark(orders.log("reduce", "tsv"))
    resources:
        mem_mb=1000,
        runtime=15,


# Split the uncertainty into one integrated direction and a sampled rest.
use rule ingest as partition with:
    output:
        orders.result("partition"),
    log:
        orders.log("partition"),
    benchmark:
        forks.benchmark(orders.log("partition", "tsv"))
    resources:
        mem_mb=2000,
        runtime=15,


# Optimise, and tighten on the tune sample.
use rule ingest as solve with:
    output:
        orders.result("solve"),
    log:
        orders.log("solve"),
    benchmark:
        forks.benchmark(orders.log("solve", "tsv"))
    resources:
        mem_mb=4000,
        runtime=orders.runtime_min,


# Check a decision, and measure it on the test sample and on held-out history.
use rule ingest as validate with:
    output:
        orders.result("validate"),
    log:
        orders.log("validate"),
    benchmark:
        forks.benchmark(orders.log("validate", "tsv"))
    resources:
        mem_mb=2000,
        runtime=120,


# Write one study's tables, metrics and figures.
use rule ingest as summarise with:
    output:
        orders.result("summarise"),
    log:
        orders.log("summarise"),
    benchmark:
        forks.benchmark(orders.log("summarise", "tsv"))
    resources:
        mem_mb=2000,
        runtime=30,


# Write report.html.
use rule ingest as report with:
    output:
        orders.result("report"),
    log:
        orders.log("report"),
    benchmark:
        forks.benchmark(orders.log("report", "tsv"))
    resources:
        mem_mb=1000,
        runtime=15,
