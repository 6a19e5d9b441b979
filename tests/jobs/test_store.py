import datetime
import json
from dataclasses import make_dataclass
from zipfile import ZipFile

import numpy as np
import pandas as pd
import pytest

from chancegrid.config.solver import SolverSettings
from chancegrid.errors import ChancegridError
from chancegrid.jobs import store
from chancegrid.jobs.codec import Record, decode, encode
from chancegrid.solver.outcome import Outcome, Status


def test_values_come_back_and_equal_values_are_equal_files(tmp_path):
    plain = {
        1: ("NA", None, float("inf")),
        "day": datetime.date(2024, 2, 29),
        "s": SolverSettings(),
    }
    value = [plain, np.eye(2, dtype=bool), pd.DataFrame({"area": ["01", "NA"], "mw": [1.5, None]})]
    for name in ("a", "b"):
        store.save(value, tmp_path / name)
    loaded = store.load(tmp_path / "a")
    assert loaded[0] == plain
    np.testing.assert_array_equal(loaded[1], value[1], strict=True)
    pd.testing.assert_frame_equal(loaded[2], value[2])
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()


def test_a_failed_write_keeps_the_earlier_file(tmp_path):
    store.save(1, tmp_path / "a")
    with pytest.raises(ValueError, match="Object arrays"):
        store.save(np.array([object()]), tmp_path / "a")
    assert [store.load(path) for path in tmp_path.iterdir()] == [1]


def test_a_damaged_result_says_what_to_do(tmp_path):
    store.save(np.arange(100), path := tmp_path / "a")
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(ChancegridError, match="Delete it and run again"):
        store.load(path)


def stored(folder, value, version=1):
    with ZipFile(folder / "a", "w") as archive:
        archive.writestr(store.INDEX, json.dumps({"format_version": version, "value": value}))
    return folder / "a"


@pytest.mark.parametrize("name", ["pathlib:Path", "chancegrid.__main__.inner:Value"])
def test_a_result_can_name_only_the_packages_value_types(tmp_path, name):
    with pytest.raises(ValueError, match="not one of chancegrid's value types"):
        store.load(stored(tmp_path, {"class": name, "fields": {}}))


def test_a_class_that_the_package_only_imports_is_never_called(tmp_path, monkeypatch):
    foreign = make_dataclass("Foreign", ["mw"])
    monkeypatch.setattr(store, "Foreign", foreign, raising=False)
    value = {"class": "chancegrid.jobs.store:Foreign", "fields": {"mw": 1}}
    assert type(store.load(stored(tmp_path, value))) is Record


SOLVER = "chancegrid.config.solver:SolverSettings"
OUTCOME = "chancegrid.solver.outcome:Outcome"
OUTDATED = {
    "module gone": ("chancegrid.vanished.module:Value", {"mw": 1.5}),
    "class gone": ("chancegrid.jobs.store:Vanished", {"mw": 1.5}),
    "now a function": ("chancegrid.jobs.store:load", {"path": "a"}),
    "field added": (OUTCOME, {"status": "optimal"}),
    "field removed": (OUTCOME, vars(Outcome(Status.OPTIMAL)) | {"nodes": 3}),
    "key added": (SOLVER, {"gap": 0.5}),
    "key removed": (SOLVER, SolverSettings().model_dump() | {"nodes": 3}),
    "value now refused": (SOLVER, SolverSettings().model_dump() | {"gap": 7}),
}


@pytest.mark.parametrize(("name", "fields"), OUTDATED.values(), ids=OUTDATED)
def test_an_outdated_class_opens_as_a_record_but_fails_in_an_order(tmp_path, name, fields):
    value = {"class": name, "fields": fields}
    record = store.load(stored(tmp_path, value))
    assert type(record) is Record and vars(record) == fields
    with pytest.raises((ImportError, AttributeError, ValueError)):
        decode(value, str)


@pytest.mark.parametrize("name", ["chancegrid.solver.outcome:Status", "chancegrid.vanished:Status"])
def test_an_outdated_enum_keeps_its_value_but_fails_in_an_order(tmp_path, name):
    member = {"enum": name, "value": "abandoned"}
    [key] = store.load(stored(tmp_path, {"dict": [[member, 1]]}))
    assert vars(key) == {"value": "abandoned"}
    with pytest.raises((ImportError, ValueError)):
        decode(member, str)


def test_a_record_is_read_only_and_holds_current_classes_as_they_are(tmp_path):
    outcome = Outcome(Status.OPTIMAL, 2.0)
    value = {"class": "chancegrid.vanished:Value", "fields": {"outcome": encode(outcome, {}.get)}}
    record = store.load(stored(tmp_path, value))
    assert record.outcome == outcome and record.outcome.status is Status.OPTIMAL
    with pytest.raises(AttributeError, match="read-only"):
        record.outcome = None
    with pytest.raises(AttributeError, match="read-only"):
        del record.outcome


def test_a_newer_format_is_refused(tmp_path):
    with pytest.raises(ChancegridError, match=r"format_version 99, but .* Upgrade chancegrid"):
        store.load(stored(tmp_path, 1, version=99))


@pytest.mark.parametrize("hours", [0, 1, 3])
def test_a_pandas_series_comes_back_as_one(tmp_path, hours):
    offsets = pd.Series(1.5, pd.date_range("2024-01-01", periods=hours, freq="h", tz="UTC"))
    store.save(offsets, tmp_path / "a.zip")
    pd.testing.assert_series_equal(store.load(tmp_path / "a.zip"), offsets, check_freq=False)
