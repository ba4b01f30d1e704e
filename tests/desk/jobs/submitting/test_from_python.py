from unittest import mock

import pandas as pd

from desk.api import Desk
from tests.desk.jobs.submitting.rig import DAY, EARLY, offer


def test_an_order_is_sent_cleared_at_a_series_of_prices_and_fetched(rig):
    offer(rig.desk, "a")
    offer(rig.desk, "b")
    prices = pd.Series(range(50, 74), pd.date_range(DAY, periods=24, freq="h", tz=rig.desk.market.timezone))
    with mock.patch("desk.workspace.datetime", now=lambda zone: EARLY), Desk(rig.desk.folder) as desk:
        assert desk.submit(DAY, as_frame=True)["outcome"].tolist() == ["confirmed"]
        desk.practice(DAY, clear=prices)
        assert desk.fetch(as_frame=True).loc["day-ahead-price", "new"] == 96
        stored = desk.series("day-ahead-price", first=DAY, last=DAY, as_frame=True)["value"]
    assert stored[prices.index].tolist() == prices.tolist()


def test_a_finding_is_told_and_the_order_goes_all_the_same(rig):
    offer(rig.desk, "a", [(30, 600)])
    offer(rig.desk, "b")
    with mock.patch("desk.workspace.datetime", now=lambda zone: EARLY), Desk(rig.desk.folder) as desk:
        sent = desk.submit(DAY)
    assert sent["portfolios"][0]["outcome"] == "confirmed" and rig.sold_at_cap() == 610
    assert [warning for warning in sent["warnings"] if "100 MW beyond" in warning]
