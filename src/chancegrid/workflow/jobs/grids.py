"""Find a grid by its path, or by the name of a shipped grid or a data set."""

import os
from pathlib import Path

from chancegrid.io.datasets.retrieve import find_in_mirror, mirror_folder
from chancegrid.io.grids.locate import locate_grid, shipped_grids
from chancegrid.workflow.jobs.fetch import fetch
from chancegrid.workflow.jobs.raw import grid_datasets, retrieved_grid, verify


def find_grid(name_or_path: str) -> Path:
    """What to give `read_grid`. A data set is read in the mirror, or else retrieved."""
    datasets = grid_datasets()
    if (
        name_or_path not in datasets
        or name_or_path in shipped_grids()
        or Path(name_or_path).exists()
    ):
        return locate_grid(name_or_path, Path(), datasets)
    dataset = datasets[name_or_path]
    if mirror := mirror_folder():
        return Path(os.path.commonpath([find_in_mirror(file, mirror) for file in dataset.files]))
    folder = retrieved_grid(dataset)
    fetch(*(file.path for file in folder.files if not file.path.exists()))
    for file in folder.files:
        verify(file)
    return folder.path
