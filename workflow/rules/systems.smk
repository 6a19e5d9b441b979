# Test systems that are put together from public data: see docs/datasets.md.

from chancegrid.workflow import systems as chancegrid_systems


rule prepare_elia:
    """RTS-GMLC's fleet and network, and Belgium's series scaled to it."""
    input:
        lambda wildcards: ancient(chancegrid_systems.sources_of("elia")),
    output:
        directory(chancegrid_systems.PREPARED / "elia/grid"),
        chancegrid_systems.PREPARED / "elia/wind.parquet",
        chancegrid_systems.PREPARED / "elia/solar.parquet",
        chancegrid_systems.PREPARED / "elia/load.parquet",
    resources:
        mem_mb=2000,
        runtime=30,
    params:
        python=lambda wildcards, output: sys.executable,
        code=lambda wildcards: chancegrid_systems.code_of("elia"),
    shell:
        "{params.python:q} -P -m chancegrid.workflow.systems elia"


rule prepare_test_system:
    """A system whose own tables hold its series."""
    input:
        lambda wildcards: ancient(chancegrid_systems.sources_of(wildcards.system)),
    output:
        directory(chancegrid_systems.PREPARED / "{system,california|nrel-118}/grid"),
    resources:
        mem_mb=2000,
        runtime=30,
    params:
        python=lambda wildcards, output: sys.executable,
        code=lambda wildcards: chancegrid_systems.code_of(wildcards.system),
    shell:
        "{params.python:q} -P -m chancegrid.workflow.systems {wildcards.system}"
