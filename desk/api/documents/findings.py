"""The findings of the check, as several documents have them."""

from desk.intervals import utc
from desk.jobs.checking.findings import Finding, warnings_of
from desk.outcomes import Outcomes
from desk.reports.document import Derived, Document, Record


def finding_record(finding: Finding) -> Record:
    fields = {key: value for key, value in vars(finding).items() if key not in ("is_risk", "command")}
    return fields | {"start": utc(finding.start), "act_by": finding.act_by and utc(finding.act_by)}


def with_findings(document: Document, outcomes: Outcomes[Finding]) -> Document:
    """Add the fields `findings`, `risks` and `checked`, and the detail `check_warnings`."""
    fields = {
        name: [finding_record(finding) for finding in outcomes.done if finding.is_risk == is_risk]
        for name, is_risk in (("findings", False), ("risks", True))
    }
    details = {"check_failures": outcomes.failures, "check_warnings": warnings_of(outcomes)}
    return document.extend({**fields, "checked": Derived(lambda own: not own["check_failures"])}, **details)
