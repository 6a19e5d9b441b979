rule datasets:
    """Every file that the studies take from the manifest."""
    input:
        orders.datasets,
    localrule: True


rule retrieve:
    """Download the missing files, copy them from CHANCEGRID_MIRROR, or generate synthetic ones."""
    output:
        orders.missing_files,
    log:
        orders.retrieve_log,
    localrule: True
    resources:
        mem_mb=500,
        runtime=60,
    params:
        python=orders.python,
    shell:
        "{params.python:q} -m chancegrid.workflow.jobs.fetch {log:q} {output:q}"
