"""A file at a URL, read as `desk import` reads one."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from urllib.parse import quote, urlsplit

from adapters.errors import AdapterError, require
from adapters.files.request import ReadRequest, TradeReading
from adapters.series import TidySeries
from adapters.services.file_keys import FileKeys
from adapters.services.http import check_address
from adapters.services.secrets import redact, secret
from adapters.services.source import Query

_VARIABLE = re.compile(r"\$\{(\w+)\}")
_DATE = re.compile(r"(?<!\$)\{date(?::([^{}]+))?\}")


@dataclass(frozen=True, kw_only=True)
class UrlFile(FileKeys):
    """A source that downloads a file, or one file for each day."""

    url: str
    token_env: str | None = None  # sent as a bearer token

    def __post_init__(self) -> None:
        super().__post_init__()
        check_address(self.url, "url")
        rest = _DATE.sub("", _VARIABLE.sub("", self.url))
        require("{" not in rest, "url may hold only {date}, {date:FORMAT} and ${VARIABLE} in braces.")

    def fetch(self, query: Query) -> Iterator[TidySeries | TradeReading]:
        """One file for each day if the URL has a date, where 404 means "not yet". Files are read whole."""
        from adapters.files.reader import read_bytes, read_trade_bytes

        request = ReadRequest(
            series=self.columns,
            market_timezone=query.file_timezone or query.timezone,
            currency=query.currency,
            zone=query.zone,
            capacity_mw=query.capacity_mw,
            capacity_mwh=query.capacity_mwh,
            interval_minutes=query.interval_minutes,
            recipes=query.recipes,
            **self.options,
        )
        headers = {"Authorization": f"Bearer {secret(self.token_env)}"} if self.token_env else None
        for address in dict.fromkeys(self._address(day) for day in query.days()):
            url = _VARIABLE.sub(lambda variable: quote(secret(variable[1]), safe=""), address)
            reply = query.http.get(url, headers=headers, accept=(404,) if _DATE.search(self.url) else ())
            if reply.status == 404 or not reply.content.strip():
                continue
            name = urlsplit(address).path.rpartition("/")[2] or reply.host
            try:
                if self.series == ("trades",):
                    yield read_trade_bytes(reply.content, name, request)
                else:
                    yield from read_bytes(reply.content, name, request).series
            except AdapterError as error:
                raise AdapterError(redact(str(error))) from None

    def _address(self, day: date) -> str:
        return _DATE.sub(lambda place: day.strftime(place[1] or "%Y-%m-%d"), self.url)
