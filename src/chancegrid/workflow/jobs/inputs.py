"""The jobs that every problem starts from: its grid, its series and its scenarios."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any

from chancegrid.config.scenarios import (
    LoadSource,
    Preparation,
    Sampling,
    Uncertainty,
    WindSource,
)
from chancegrid.config.series import ReadOptions, SeriesSource
from chancegrid.config.study import DayStudy, Study
from chancegrid.config.system import AreaLoad, FarmSeries, Placement
from chancegrid.errors import InputError
from chancegrid.io.datasets.manifest import Dataset
from chancegrid.io.grids.locate import grid_files, is_circuit, locate_grid, shipped_grids
from chancegrid.own_code import OwnFunction, find_function
from chancegrid.workflow.jobs.job import Job, RawFile, RawFiles, RawFolder, job
from chancegrid.workflow.jobs.raw import (
    find_dataset,
    grid_datasets,
    manifest,
    match_files,
    own_file,
    retrieved_file,
    retrieved_grid,
    shorten,
)


class Inputs:
    """Plans one study's first steps, and remembers the data sets that they use."""

    def __init__(
        self, folders: Sequence[Path], awaits: Callable[[Path], bool] = lambda _: False
    ) -> None:
        """`awaits` says of a missing path whether a rule may yet make it."""
        self._awaits = awaits
        self.datasets: dict[str, Dataset] = {}
        self._folders = folders
        # A sweep asks for the same files again and again.
        self._own_file = cache(own_file)
        self._grid = cache(self._plan_grid)
        self.function = cache(partial(find_function, folders=folders))

    def grid(self, study: Study) -> Job:
        return self._grid(study.grid, study.grid_encoding)

    def script(self, study: Study) -> RawFolder | None:
        """The grid's files, if they are an OpenDSS script."""
        source: RawFolder = self.grid(study).arguments["path"]
        return source if is_circuit(source.path, study.grid_encoding) else None

    def file(self, pattern: str, key: str) -> RawFile:
        paths = match_files(pattern, self._folders, key)
        if not paths and (awaited := self._awaited(pattern)):
            return awaited
        if len(paths) != 1:
            raise InputError(f"{key}: {pattern!r} matches {len(paths)} files; name one")
        return self._own_file(paths[0])

    def _awaited(self, pattern: str) -> RawFile | None:
        """The file, or the folder that would hold a pattern's files."""
        path = shorten(Path(re.sub(r"[^/]*[*?].*", "", pattern)).expanduser())
        return RawFile(path, "") if self._awaits(path) and not path.exists() else None

    def _plan_grid(self, name: str, encoding: str | None) -> Job:
        found = match_files(name, self._folders, "grid") if name.strip() else []
        if len(found) > 1:
            raise InputError(f"grid: {name!r} matches {len(found)} paths; name one")
        if not found and name not in shipped_grids() and (dataset := grid_datasets().get(name)):
            self.datasets[name] = dataset
            return job("ingest", "grid", "io.grids.read:read_grid", path=retrieved_grid(dataset))
        source = self._own_grid(name, found, encoding)
        return job("ingest", "grid", "io.grids.read:read_grid", path=source, encoding=encoding)

    def _own_grid(self, name: str, found: list[Path], encoding: str | None) -> RawFolder:
        # A bare word is rather the misspelt name of a shipped grid.
        if not found and re.search(r"[/.]", name) and (awaited := self._awaited(name)):
            return RawFolder(awaited.path, (awaited,))
        path = found[0] if found else locate_grid(name, Path(), grid_datasets())
        try:
            files = tuple(map(self._own_file, grid_files(path, encoding)))
        except InputError:
            # A rule that failed may have left a part of it.
            if not self._awaits(shorten(path)):
                raise
            files = (RawFile(shorten(path), ""),)
        return RawFolder(shorten(path), files)

    def series(self, source: SeriesSource, key: str) -> Job:
        if source.dataset is not None:
            dataset = self.datasets[source.dataset] = find_dataset(source.dataset, f"{key}.dataset")
            files = [retrieved_file(file) for file in dataset.files_of(key)]
        else:
            files = [file for text in source.files for file in self._match(text, key)]
        paths = RawFiles(repr([source.dataset, source.files]), tuple(dict.fromkeys(files)))
        return job(
            "ingest",
            key,
            "io.series.read:read_series",
            paths=paths,
            options=_options(source),
            with_quarters=isinstance(source, FarmSeries | AreaLoad),
        )

    def histories(self, sources: Mapping[str, SeriesSource | None]) -> dict[str, Job]:
        return {kind: self.series(s, kind) for kind, s in sources.items() if s and s.has_history}

    def _match(self, pattern: str, key: str) -> list[RawFile]:
        if paths := match_files(pattern, self._folders, f"{key}.files"):
            return list(map(self._own_file, paths))
        if awaited := self._awaited(pattern):
            return [awaited]
        raise InputError(f"{key}.files: no file matches {pattern!r}")

    def day_uncertainty(self, study: DayStudy) -> Uncertainty:
        return Uncertainty(
            settings=study.scenarios.model_copy(update={"sampling": "monte-carlo"}),
            wind=_prepare_farms(study.wind) if study.wind else None,
            solar=_prepare_farms(study.solar) if study.solar else None,
            load=prepare(study.load, list(study.load.sites.values())) if study.load else None,
            of_grid=study.uncertain_of_grid,
            steps=study.adjust.hours,
        )

    def day_scenarios(self, study: DayStudy) -> Job:
        spec = self.day_uncertainty(study)
        more: dict[str, Any] = {}
        if users_scenarios := self.own_scenarios(study):
            more["own"] = users_scenarios
        elif study.scenarios.model == "calibrated":
            more["placement"] = study.placement.for_totals
        needs_grid = study.scenarios.load_spread or spec.of_grid != () or "placement" in more
        grid = self.grid(study) if needs_grid else None
        return job(
            "generate",
            "model, tune and test",
            "scenarios.generate:generate",
            series=self.histories(study.sources),
            spec=spec,
            sizes=study.validation,
            seed=study.seed,
            grid=grid,
            **more,
        )

    def own_scenarios(self, study: DayStudy) -> Job | OwnFunction | None:
        settings = study.scenarios
        if settings.file:
            reader = "scenarios.own_file:read_scenarios"
            return self.timed_table(
                settings.file, "scenarios.file", reader, study, settings.encoding
            )
        return self.function(settings.function) if settings.function else None

    def table(self, pattern: str, key: str, reader: str, **options: Any) -> Job:
        return job("ingest", key, reader, path=self.file(pattern, key), **options)

    def timed_table(
        self, pattern: str, key: str, reader: str, study: DayStudy, encoding: str | None
    ) -> Job:
        """Its stamps are in the zone of the series, unless they name one."""
        prepared = self.day_uncertainty(study).prepared.values()
        zones = [None, *(series.timezone for series in prepared if series.timezone)]
        return self.table(pattern, key, reader, timezone=zones[-1], encoding=encoding)

    def placement(self, study: DayStudy) -> Placement:
        constraints = tuple(map(self.function, study.constraints))
        return study.placement.model_copy(update={"constraints": constraints})

    def system(self, study: DayStudy, scenarios: Job) -> Job:
        return job(
            "generate",
            "system",
            "operation.placement:build_system",
            grid=self.grid(study),
            model=scenarios["model"],
            placement=self.placement(study),
        )

    def replayed(
        self, study: DayStudy, promise: Job, scenarios: Job, daily_tolerance_mw: float | None = None
    ) -> Job:
        """The same job, which also replays the schedule: see `evaluation.evidence`."""
        return job(
            "validate",
            promise.label,
            "evaluation.evidence:validate_and_replay",
            validate=promise.function,
            arguments=promise.arguments,
            system=self.system(study, scenarios),
            test=scenarios["test"],
            held_out=scenarios["held_out"],
            settings=study.simulation,
            seed=study.seed,
            daily_tolerance_mw=daily_tolerance_mw,
        )


def train_sample(scenarios: Job, count: int, seed: int, sampling: Sampling) -> Job:
    return job(
        "generate",
        f"train, {count:,} samples",
        "scenarios.sampling:draw",
        model=scenarios["model"],
        count=count,
        seed=seed,
        name="train",
        sampling=sampling,
    )


def prepare(source: WindSource | LoadSource, sites: Sequence[str]) -> Preparation:
    wanted = source.model_dump(include=set(Preparation.model_fields) - {"sites"})
    wanted["timezone"] = _options(source).timezone
    if wanted.get("series_capacity_mw") == "peak":
        del wanted["series_capacity_mw"]
    return Preparation(sites=tuple(dict.fromkeys(sites)), **wanted)


def _prepare_farms(source: FarmSeries) -> Preparation:
    preparation = prepare(source, [farm.site for farm in source.farms.values()])
    if source.series_capacity_mw is not None:
        return preparation
    by_size = sorted(source.farms.values(), key=lambda farm: farm.capacity_mw)
    largest_mw = {farm.site: farm.capacity_mw for farm in by_size}
    return preparation.model_copy(update={"site_capacity_mw": largest_mw})


def _options(source: SeriesSource) -> ReadOptions:
    dataset = manifest().get(source.dataset or "")
    return source.over(dataset.options if dataset else ReadOptions())
