"""How a moment is written in files, requests and logs."""

from datetime import UTC, datetime


def utc_text(seconds: float, form: str = "%Y-%m-%dT%H:%M:%SZ") -> str:
    return datetime.fromtimestamp(seconds, UTC).strftime(form)
