"""From a file's bytes to tidy series."""

import csv
import fnmatch
import re
from datetime import datetime
from pathlib import Path

import numpy as np

from adapters.errors import AdapterError
from adapters.files.request import Reading, ReadRequest
from adapters.files.text import decode, read_content
from adapters.series import TidySeries


def read_file(path: Path, request: ReadRequest) -> Reading:
    return read_bytes(read_content(path), path.name, request)


def read_bytes(content: bytes, name: str, request: ReadRequest) -> Reading:
    header, *rows = [row for row in csv.reader(decode(content, name)[0].split("\n")) if row]
    starts = np.array([int(datetime.fromisoformat(row[0]).timestamp()) for row in rows])
    step = int(np.diff(starts).min()) // 60
    found = []
    for series, pattern in request.series:
        columns = fnmatch.filter(header[1:], pattern or "*")
        if not columns or (len(columns) > 1 and "*" not in (pattern or "")):
            raise AdapterError(f"{name}: name the column of {series}, one of {', '.join(header[1:])}.")
        places = [header.index(column) for column in columns]
        values = np.array([[float(row[place] or "nan") for place in places] for row in rows])
        kept = ~np.isnan(values).any(axis=1)
        times, values, minutes, percents = starts[kept], values[kept], step, []
        if series == "quantiles":
            percents = [float(re.findall(r"\d+", column)[0]) for column in columns]
        else:
            minutes = step // len(columns)
            times, values = (times[:, None] + np.arange(len(columns)) * minutes * 60).ravel(), values.ravel()
        found.append(TidySeries(series, times, np.full(len(times), minutes), values, tuple(percents)))
    return Reading(tuple(found), (f"{name}: {len(rows)} rows",))
