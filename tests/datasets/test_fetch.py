import time
from concurrent.futures import ThreadPoolExecutor

from chancegrid.workflow.jobs import fetch
from chancegrid.workflow.jobs.raw import manifest, retrieved_file


def test_two_runs_can_fetch_one_file_at_once(tmp_path, monkeypatch):
    def slowly(file, draft):
        draft.parent.mkdir(parents=True, exist_ok=True)
        draft.write_text("whole")
        time.sleep(0.1)

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(fetch, "retrieve", slowly)
    target = retrieved_file(manifest()["example-wind"].files[0]).path
    with ThreadPoolExecutor() as pool:
        list(pool.map(fetch.fetch, [target, target]))
    assert target.read_text() == "whole"
