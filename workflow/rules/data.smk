rule datasets:
    """Every file that the studies take from the manifest."""
    input:
        ancient([file.path for file in orders.plan.retrieved]),


rule retrieve:
    """Download a public file, copy it from CHANCEGRID_MIRROR, or generate a synthetic one."""
    output:
        f"{RETRIEVED}/{{file}}",
    log:
        f"{orders.plan.out}/_report/logs/retrieve/{{file}}.log",
    resources:
        mem_mb=500,
        runtime=20,
    shell:
        '"$CHANCEGRID_PYTHON" -m chancegrid.jobs.fetch {output:q} {log:q}'
