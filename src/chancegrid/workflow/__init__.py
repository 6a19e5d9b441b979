"""From study files to jobs for Snakemake, and from the jobs to published results."""
