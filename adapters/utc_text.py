"""How a moment is written in files, requests, replies and logs."""

from datetime import UTC, datetime


def utc_text(seconds: float, form: str = "%Y-%m-%dT%H:%M:%SZ") -> str:
    return datetime.fromtimestamp(seconds, UTC).strftime(form)


def seconds_of(stamp: str) -> int:
    """Seconds since 1970 of an ISO 8601 time. One with no offset is UTC."""
    moment = datetime.fromisoformat(stamp)
    return int((moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp())
