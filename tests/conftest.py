import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")

os.environ["DVC_NO_ANALYTICS"] = "1"


@pytest.fixture(scope="session", autouse=True)
def own_dvc_config(tmp_path_factory):
    """`chancegrid init` must not change the settings of whoever runs the tests."""
    os.environ["DVC_GLOBAL_CONFIG_DIR"] = str(tmp_path_factory.mktemp("dvc"))


@pytest.fixture(scope="session")
def mirror():
    """The folder of real data sets. Tests that need it are skipped without it."""
    folder = os.environ.get("CHANCEGRID_MIRROR")
    if not folder:
        pytest.skip("CHANCEGRID_MIRROR is not set")
    return Path(folder).resolve()


def pytest_collection_finish():
    """Or each collection of Pyomo's garbage would also walk every library and every test."""
    gc.freeze()


def pytest_make_parametrize_id(val, argname):
    """Compressed bytes hold the time, and parallel workers must agree on every test's name."""
    return argname if isinstance(val, bytes) else None
