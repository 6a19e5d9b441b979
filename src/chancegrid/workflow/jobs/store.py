"""A job's result as one zip file of JSON, NumPy and Parquet, written whole or not at all.

It is a cache. Its key holds the code that wrote it, so no other release ever opens it.
"""

import hashlib
import io
import json
from pathlib import Path
from typing import Any
from zipfile import BadZipFile, ZipFile, ZipInfo

from chancegrid.errors import ChancegridError
from chancegrid.io.atomic import replacing
from chancegrid.workflow.jobs.codec import decode, encode

INDEX = "value.json"
# A pandas Series, without its name.
COLUMN = ".column.parquet"


def save(value: Any, path: Path) -> None:
    import numpy as np  # Planning reads stored values too, and must start fast.

    with replacing(path) as stream, ZipFile(stream, "w") as archive:

        def add_member(part: Any) -> str | None:
            # A bare ZipInfo has a fixed date, so equal results are equal files.
            number = len(archive.filelist)
            if isinstance(part, np.ndarray):
                with archive.open(ZipInfo(f"{number}.npy"), "w", force_zip64=True) as member:
                    np.save(member, part, allow_pickle=False)
            elif hasattr(part, "to_parquet"):
                archive.writestr(ZipInfo(f"{number}.parquet"), part.to_parquet())
            elif hasattr(part, "to_frame"):
                archive.writestr(ZipInfo(f"{number}{COLUMN}"), part.to_frame("").to_parquet())
            else:
                return None
            return archive.filelist[-1].filename

        index = {"value": encode(value, add_member)}
        archive.writestr(ZipInfo(INDEX), json.dumps(index))


def digest(value: Any) -> str:
    """A hash of what `save` would store."""
    import numpy as np
    import pandas as pd

    def of_numbers(part: Any) -> list[Any] | None:
        if isinstance(part, np.ndarray):
            return [part.shape, part.dtype.str, hashlib.sha256(part.tobytes()).hexdigest()]
        if isinstance(part, pd.DataFrame):
            return [*map(str, part), of_numbers(pd.util.hash_pandas_object(part).to_numpy())]
        return None

    return hashlib.sha256(json.dumps(encode(value, of_numbers)).encode()).hexdigest()[:16]


def load(path: Path, field: str | None = None) -> Any:
    """The stored value, or just one field of it."""
    try:
        with ZipFile(path) as archive:
            index = json.loads(archive.read(INDEX))
            wanted = index["value"] if field is None else index["value"]["fields"][field]
            return decode(wanted, lambda name: _read_member(archive, name))
    except BadZipFile as error:
        raise ChancegridError(f"{path} is damaged ({error}). Delete it and run again") from None


def _read_member(archive: ZipFile, name: str) -> Any:
    if name.endswith(".npy"):
        import numpy as np

        with archive.open(name) as member:
            return np.lib.format.read_array(member, allow_pickle=False)
    import pandas as pd

    table = pd.read_parquet(io.BytesIO(archive.read(name)))
    return table[""].rename(None) if name.endswith(COLUMN) else table
