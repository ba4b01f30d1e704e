"""A pandas Series or DataFrame as a CSV file, so that it meets the same reader and the same checks."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from adapters.errors import AdapterError


@contextmanager
def as_file(source: Any) -> Iterator[Path]:
    """The path of a file, or of a temporary CSV file that holds a Series or DataFrame for the block."""
    if isinstance(source, str | os.PathLike):
        yield Path(source)
        return
    import tempfile

    import pandas as pd

    if not isinstance(source, pd.Series | pd.DataFrame):
        raise AdapterError(f"Give a file's path, a Series or a DataFrame, not a {type(source).__name__}.")
    name = "Series" if isinstance(source, pd.Series) else "DataFrame"
    if source.empty:
        raise AdapterError(f"The {name} is empty.")
    if isinstance(source, pd.Series):
        source = source.to_frame("value" if source.name is None else source.name)
    columns = _with_index(source)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / name
        cells = pd.DataFrame({k: _column_text(column) for k, (_, column) in enumerate(columns)})
        cells.to_csv(path, header=[header for header, _ in columns], index=False, encoding="utf-8")
        try:
            yield path
        except AdapterError as error:
            error.args = (str(error).replace(str(path), name),)
            raise


def _with_index(frame: Any) -> list[tuple[str, Any]]:
    """Headers and columns. An index without a name holds the starts, unless it only counts rows."""
    import pandas as pd

    columns = []
    for header, column in frame.reset_index(drop=True).items():
        columns += _with_lengths(
            " ".join(map(str, header)) if isinstance(header, tuple) else str(header), column
        )
    levels: dict[str, Any] = {}
    for level in map(frame.index.get_level_values, range(frame.index.nlevels)):
        if level.name is not None or not pd.api.types.is_numeric_dtype(level):
            name = level.name or ("start" if "start" not in levels else f"level {len(levels)}")
            step = getattr(level, "freq", None) if len(columns) == 1 else None  # else a column may say
            levels.update(_with_lengths(str(name), level, step))
    headers = {header for header, _ in columns}
    return [level for level in levels.items() if level[0] not in headers] + columns


def _with_lengths(header: str, values: Any, step: Any = None) -> list[tuple[str, Any]]:
    """The column, and for times also their ends or lengths, where only pandas knows those."""
    import pandas as pd

    if isinstance(values.dtype, pd.IntervalDtype):
        return [("start", pd.Series(values.array.left)), ("end", pd.Series(values.array.right))]
    if is_period := isinstance(values.dtype, pd.PeriodDtype):
        values, step = values.array.to_timestamp(), values.dtype.freq
    column = pd.Series(values)
    if step == pd.offsets.Day() and (column == column.dt.normalize()).all():
        ends = column + pd.DateOffset(days=1)
        return [("start", column.map(pd.Timestamp.isoformat)), ("end", ends.map(pd.Timestamp.isoformat))]
    if isinstance(step, pd.offsets.Minute | pd.offsets.Hour) and (is_period or len(column) == 1):
        return [(header, column), ("minutes", pd.Series([abs(step.nanos) // 60_000_000_000] * len(column)))]
    return [(header, column)]


def _column_text(column: Any) -> Any:
    text = column.astype(str).where(column.notna(), "")
    if column.dtype.kind != "f":
        return text
    return text.str.replace(r"(\.\d{3})$", r"\g<1>0", regex=True)  # 1.234 could be a thousand and more
