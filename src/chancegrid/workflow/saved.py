"""The folder of `chancegrid commit --out`."""

from pathlib import Path

from chancegrid.workflow.outputs import OutputFolder, read_record, starts_with

# How each table begins, in every release.
HEADERS = {
    "congestion.csv": b"line,outage,hour,",
    "flows.csv": b"line,hour,",
    "links.csv": b"link,hour,",
    "lost_load.csv": b"bus,hour,",
    "prices.csv": b"bus,hour,",
    "renewables.csv": b"(resource|renewable),hour,",
    "reserve_prices.csv": b"product,hour,",
    "reserves.csv": b"product,resource,hour,",
    "responsive_loads.csv": b"load,hour,",
    "schedule.csv": b"unit,hour,is_on,",
    "storage.csv": b"store,hour,",
}
ALWAYS_SAVED = {"schedule.csv", "flows.csv", "renewables.csv"}


def schedule_folder(path: Path) -> OutputFolder:
    """Refuses now what would be refused after the solve.

    A whole set of tables without a record is an earlier schedule, perhaps edited since.
    """
    found = {
        name
        for name, header in HEADERS.items()
        if (path / name).is_file() and starts_with(header)(path / name)
    }
    is_unrecorded_schedule = found >= ALWAYS_SAVED and not read_record(path)
    folder = OutputFolder(path, found if is_unrecorded_schedule else ())
    folder.check(HEADERS)
    return folder
