"""The check of several zones as one document."""

from datetime import date

import pytest

from desk.api.documents.findings import with_findings
from desk.outcomes import Failure, Outcomes
from desk.reports.document import Document, merge_documents


@pytest.mark.parametrize("unchecked", [[], ["DK1"], ["SE3"]])
def test_a_desk_is_checked_only_if_every_zone_is(unchecked):
    failure = Failure("battery", date(2026, 1, 1), "There is no level.", True)
    zones = {
        zone: with_findings(Document({}), Outcomes(failures=[failure] * (zone in unchecked)))
        for zone in ("DK1", "SE3")
    }
    assert merge_documents(zones)["checked"] == (not unchecked)
