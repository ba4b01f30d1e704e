from datetime import UTC, datetime, timedelta

import pytest

from desk.jobs.bidding.bid import bid
from desk.jobs.settling.settle import settle
from tests.desks import DAY, FARM, MARKET, SMALL_TREES, UNIT, Clock, fill, make_desk


@pytest.fixture(scope="session")
def traded(tmp_path_factory):
    """A farm and a thermal unit on invented data: three days on paper, then one live day of the farm."""
    folder, clock = tmp_path_factory.mktemp("traded"), Clock()
    days = [DAY + timedelta(days=offset) for offset in range(4)]
    with make_desk(folder, MARKET + SMALL_TREES + FARM + UNIT, clock) as desk:
        fill(desk)
        for day in days[:3]:
            assert not bid(desk, day).failures
            assert not settle(desk, day).failures
        later, clock.now = clock.now, datetime(2026, 3, 12, 10, tzinfo=UTC)
        assert not bid(desk, days[3], asset="farm").failures
        clock.now = later
        assert not settle(desk, days[3]).failures
    return folder
