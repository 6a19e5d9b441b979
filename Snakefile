from chancegrid.shipped import WORKFLOW


configfile: "config/config.yaml"


include: WORKFLOW / "Snakefile"
