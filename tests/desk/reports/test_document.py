from datetime import UTC, datetime

import numpy as np

from desk.intervals import TimeAxis
from desk.json_values import jsonable
from desk.reports.document import Document
from desk.reports.tables import interval_table


def test_details_are_read_by_key_but_never_published():
    inner = Document({"mw": lambda: np.array([1.0, np.nan])}, chart="inner")
    document = Document({"assets": [inner]}, chart="outer").extend({"paused": []}, notice="late")
    assert (document["chart"], document["assets"][0]["chart"], document["notice"]) == (
        "outer",
        "inner",
        "late",
    )
    assert "chart" not in document and "paused" in document
    assert jsonable(document) == {"assets": [{"mw": [1.0, None]}], "paused": []}


def test_an_entry_is_computed_once_and_only_when_read():
    calls = []
    document = Document({"field": lambda: calls.append("field")}, detail=lambda: calls.append("detail"))
    assert list(document) == ["field"] and calls == []
    assert jsonable(document) == jsonable(document) == {"field": None} and calls == ["field"]


def test_hourly_means_follow_the_local_clock():
    """India's hours begin at half past those of UTC."""
    grid = TimeAxis(int(datetime(2026, 3, 10, tzinfo=UTC).timestamp()), 4, 30)
    table = interval_table(grid, "Asia/Kolkata", {"MW": [1.0, 2, 4, 9]}, "Plan", hourly=True)
    assert table.rows == [["05:30", 1], ["06:00", 3], ["07:00", 9]]
