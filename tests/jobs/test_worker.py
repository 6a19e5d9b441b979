import json

import pytest

from chancegrid.errors import ChancegridError
from chancegrid.workflow.jobs import worker
from chancegrid.workflow.jobs.codec import encode
from chancegrid.workflow.jobs.raw import own_file


@pytest.mark.parametrize(
    ("text", "code", "message"),
    [("edited", {}, "wind.csv changed after"), ("", {"chancegrid.errors": "0"}, "code changed")],
)
def test_a_change_after_planning_stores_no_result(tmp_path, text, code, message):
    (path := tmp_path / "wind.csv").touch()
    function = {"special": {"module": "builtins", "function": "dict"}}
    order = {
        "code": code,
        "raw_files": encode([own_file(path)], lambda _: None),
        "call": {"list": [function, {"dict": []}]},
    }
    path.write_text(text)
    with pytest.raises(ChancegridError, match=message):
        worker.run(json.loads(json.dumps(order)), tmp_path / "result.zip", threads=1)
    assert not (tmp_path / "result.zip").exists()
