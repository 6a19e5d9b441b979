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


rule prepare_texas_7k:
    """Texas A&M's synthetic grid, and ERCOT's wind with a synthetic forecast."""
    input:
        lambda wildcards: ancient(chancegrid_systems.sources_of("texas-7k")),
    output:
        directory(chancegrid_systems.PREPARED / "texas-7k/grid"),
        chancegrid_systems.PREPARED / "texas-7k/wind.parquet",
    resources:
        mem_mb=2000,
        runtime=30,
    params:
        python=lambda wildcards, output: sys.executable,
        code=lambda wildcards: chancegrid_systems.code_of("texas-7k"),
    shell:
        "{params.python:q} -P -m chancegrid.workflow.systems texas-7k"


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
