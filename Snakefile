from chancegrid.shipped import WORKFLOW


configfile: "config/config.yaml"


include: WORKFLOW / "Snakefile"


rule all:
    default_target: True
    input:
        rules.results.input,
