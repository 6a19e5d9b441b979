"""Studies as jobs for Snakemake, each named by a hash of all that it depends on."""
