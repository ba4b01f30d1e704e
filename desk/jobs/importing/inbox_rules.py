"""The keys of an inbox: rules from file names to what the files hold."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime

from adapters.errors import require
from adapters.services.file_keys import FileKeys
from desk.config.load import Config
from desk.errors import DeskError
from desk.jobs.inputs.series_keys import check_series_name, series_key
from desk.jobs.inputs.timetable import DailyIssue, parse_issue, takes_issue_time
from desk.store.knowledge import SCENARIOS

_PARTS = re.compile(r"(\?|\{[^{}]*\})")
_ISSUED = re.compile(r"\{issued:([^{}]+)\}")


@dataclass(frozen=True, kw_only=True)
class InboxRule(FileKeys):
    """A pattern of file names, with what such files hold and how to read them."""

    pattern: str
    asset: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        places = [part.partition(":")[0] for part in _PARTS.findall(self.pattern) if part.startswith("{")]
        known = len(set(places)) == len(places) and set(places) <= {"{asset}", "{issued"}
        require(known, f"pattern '{self.pattern}' may hold {{asset}} and {{issued:FORMAT}}, once each.")
        require(not (self.asset and self.names_asset), "give either asset or {asset} in the pattern.")
        if stated := _ISSUED.search(self.pattern):
            codes = sorted(re.findall(r"%(.?)", stated[1]))
            timed = codes in (sorted("YmdH"), sorted("YmdHM"), sorted("YmdHMS"))
            require(
                timed and "*" not in stated[1],
                "{issued:FORMAT} needs %Y, %m, %d and %H, and may have %M and %S.",
            )
            require(not self.issued, "give either issued or {issued:FORMAT} in the pattern.")
        if SCENARIOS in self.series:
            alone = len(self.series) == 1 and set(self.options) <= {"timezone"}
            require(alone, "a rule for scenarios takes no other series, and no reading key but timezone.")

    @property
    def names_asset(self) -> bool:
        return "{asset}" in self.pattern

    def match(self, name: str, config: Config) -> re.Match[str] | None:
        first, *rest = (
            "".join(_part_regex(part, config) for part in _PARTS.split(piece))
            for piece in self.pattern.split("*")
        )
        # A piece between two stars keeps its first place, or many stars would take for ever to fail.
        expression = first + "".join(
            [*(f"(?>.*?{piece})" for piece in rest[:-1]), *(f".*?{piece}" for piece in rest[-1:])]
        )
        return re.fullmatch(expression, name, re.IGNORECASE | re.DOTALL)

    def asset_of(self, match: re.Match[str]) -> str | None:
        return match["asset"] if self.names_asset else self.asset

    def issue_of(self, match: re.Match[str]) -> str | None:
        """The file's issue time, as `--issued` takes it. A format that ends in Z is UTC."""
        if not (stated := _ISSUED.search(self.pattern)):
            return self.issued
        try:
            moment = datetime.strptime(match["issued"], stated[1]).replace(tzinfo=UTC)
        except ValueError:
            raise DeskError(
                f"'{match['issued']}' in the file's name is not a time like {stated[1]}."
            ) from None
        return (moment if stated[1].endswith("Z") else moment.replace(tzinfo=None)).isoformat()


def daily_issue(keys: FileKeys, config: Config) -> DailyIssue | None:
    """The daily issue time in a source's `issued` key, if it has one."""
    if keys.issued is None:
        return None
    issue = parse_issue(keys.issued, config.market.timezone, datetime.now(UTC))
    if not isinstance(issue, DailyIssue):
        raise DeskError('issued must hold for every day, like "D-1 11:00".')
    applies = any(takes_issue_time(name) or name == SCENARIOS for name, _ in keys.columns)
    require(
        applies,
        "issued applies only to forecasts, drivers, scenarios, availability and prices such as fuel-price.",
    )
    return issue


def _part_regex(part: str, config: Config) -> str:
    if part == "{asset}":
        owners = list(config.assets)
        for asset in (asset for asset in config.assets.values() if asset.plant.is_virtual):
            owners += [f"{asset.name}.{unit}" for unit in asset.plant.units]
        # Longest first, and not within a word, so that farm-1 never takes the files of farm-10.
        names = "|".join(re.escape(owner) for owner in sorted(owners, key=len, reverse=True))
        return rf"(?<![^\W_])(?P<asset>(?-i:{names}))(?![^\W_])"
    if stated := _ISSUED.fullmatch(part):
        digits = re.sub("%(.)", lambda code: r"\d{4}" if code[1] == "Y" else r"\d\d", re.escape(stated[1]))
        return f"(?P<issued>{digits})"
    return "." if part == "?" else re.escape(part)


@dataclass(frozen=True, kw_only=True)
class Inbox:
    """A watched folder and its rules."""

    rules: tuple[InboxRule, ...] = ()
    folder: str = "inbox"
    quiet_seconds: float = 10.0

    def __post_init__(self) -> None:
        require(self.quiet_seconds >= 0, "quiet_seconds cannot be negative.")
        require(self.folder.strip("./\\ "), 'folder must be one of its own, such as "inbox".')

    def check(self, config: Config) -> None:
        # The operator's answers to mFRR bids need no rule.
        require(
            self.rules or "mfrr" in config.export, "rules is empty. Add a rule with a pattern and series."
        )
        for rule in self.rules:
            daily_issue(rule, config)
            for name, _ in rule.columns:
                if name == SCENARIOS and rule.asset:
                    config.asset(rule.asset)
                elif name != SCENARIOS and rule.names_asset:
                    check_series_name(config.market, name)
                elif name != SCENARIOS:
                    series_key(config, name, rule.asset, option="asset")
