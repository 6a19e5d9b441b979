import pytest

from chancegrid.config.series import ReadOptions
from chancegrid.io.series.read import read_series


@pytest.fixture
def read(tmp_path):
    """Read texts as files named 0.csv, 1.csv and so on."""

    def read(*texts, **options):
        paths = [tmp_path / f"{number}.csv" for number in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_series(paths, ReadOptions(**options))

    return read


@pytest.fixture
def rows(read):
    """Read texts into tuples of month-day and hour, site, variable and value."""

    def rows(*texts, **options):
        table = read(*texts, **options).table
        return [(f"{t:%m-%d %H}", s, v, round(x, 9)) for t, s, v, x in table.itertuples(False)]

    return rows
