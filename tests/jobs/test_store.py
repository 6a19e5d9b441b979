import datetime
import json
from dataclasses import make_dataclass
from zipfile import ZipFile

import numpy as np
import pandas as pd
import pytest

from chancegrid.config.solver import SolverSettings
from chancegrid.errors import ChancegridError
from chancegrid.workflow.jobs import store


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


def stored(folder, value):
    with ZipFile(folder / "a", "w") as archive:
        archive.writestr(store.INDEX, json.dumps({"value": value}))
    return folder / "a"


@pytest.mark.parametrize("name", ["pathlib:Path", "chancegrid.__main__.inner:Value"])
def test_a_result_can_name_only_the_packages_value_types(tmp_path, name):
    with pytest.raises(ValueError, match="not one of chancegrid's value types"):
        store.load(stored(tmp_path, {"class": name, "fields": {}}))


def test_a_class_that_the_package_only_imports_is_never_called(tmp_path, monkeypatch):
    foreign = make_dataclass("Foreign", ["mw"])
    monkeypatch.setattr(store, "Foreign", foreign, raising=False)
    value = {"class": "chancegrid.workflow.jobs.store:Foreign", "fields": {"mw": 1}}
    with pytest.raises(ValueError, match="not one of chancegrid's value types"):
        store.load(stored(tmp_path, value))
