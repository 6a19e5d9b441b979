import pytest

from tests.released.surface import unpack_project


@pytest.fixture
def project(release, tmp_path, monkeypatch):
    """Work in a copy of the project that the release ran."""
    monkeypatch.chdir(unpack_project(tmp_path, release))
    return tmp_path
