"""`read_table`: a user's file as a data frame."""

from __future__ import annotations

import io
from typing import TYPE_CHECKING

from .atomic import PathLike
from .text import decode, find_delimiter, read_bytes

if TYPE_CHECKING:
    import pandas as pd


def read_table(path: PathLike, *, encoding: str | None = None) -> pd.DataFrame:
    """Read a delimited text file."""
    import pandas as pd

    text = decode(path, read_bytes(path), encoding, [])
    return pd.read_csv(io.StringIO(text), sep=find_delimiter(text), skipinitialspace=True)
