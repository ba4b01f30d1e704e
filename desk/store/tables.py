"""The tables. Any change here needs a migration in migrations/versions."""

from datetime import date, datetime
from enum import StrEnum
from typing import Any, NamedTuple

from sqlalchemy import JSON, BigInteger, Double, Index, MetaData, UniqueConstraint
from sqlmodel import Field, SQLModel

from desk.store.knowledge import SeriesKey
from strategies.market.auction import DAY_AHEAD


class BaseTable(SQLModel):
    """The base of every table."""

    # SQLite can only drop a constraint that has a name.
    metadata = MetaData(
        naming_convention={
            "ix": "ix_%(table_name)s_%(column_0_N_name)s",
            "uq": "uq_%(table_name)s_%(column_0_N_name)s",
            "fk": "fk_%(table_name)s_%(column_0_name)s",
            "pk": "pk_%(table_name)s",
        }
    )


class Batch(BaseTable, table=True):
    """One import, or part of one. Ids rise in order of commit, so an id marks a state of the data."""

    id: int = Field(default=None, primary_key=True)
    created_at: datetime
    origin: str
    currency: str
    part_of: int | None = None  # the batch that began its import, where one takes several
    repeats: list[dict[str, Any]] | None = Field(default=None, sa_type=JSON)  # see imports.ImportNote
    zone: str = ""  # empty for that of [market]


class Undo(BaseTable, table=True):
    """A batch that was undone. Its rows are seen only in states of the data before `batch_id`."""

    undone_id: int = Field(foreign_key="batch.id", primary_key=True)
    batch_id: int = Field(foreign_key="batch.id")


class Rename(BaseTable, table=True):
    """A record of one `desk rename`."""

    id: int = Field(default=None, primary_key=True)
    created_at: datetime
    old: str
    new: str


class Series(BaseTable, table=True):
    """The name and owner of a time series."""

    __table_args__ = (UniqueConstraint("name", "asset", "unit"),)

    id: int = Field(default=None, primary_key=True)
    name: str
    asset: str  # empty for the market's own series
    unit: str  # empty for the asset as a whole; of a market series, its zone
    longest_minutes: int  # bounds the search for rows that reach into a range

    @property
    def key(self) -> SeriesKey:
        return SeriesKey(self.name, self.asset, self.unit if self.asset else "")


class Observation(BaseTable, table=True):
    """One revision of a series' value in one interval. Times are Unix seconds, to suit arrays."""

    __table_args__ = ({"sqlite_with_rowid": False},)

    series_id: int = Field(foreign_key="series.id", primary_key=True)
    start: int = Field(primary_key=True, sa_type=BigInteger)
    known_at: float = Field(primary_key=True, sa_type=Double)
    batch_id: int = Field(foreign_key="batch.id", primary_key=True)
    minutes: int
    value: float = Field(sa_type=Double)  # the median, for quantiles
    quantiles: bytes | None = None  # little-endian doubles: the percents, then their MW


class Pack(BaseTable, table=True):
    """A cached copy of one import's rows of a market series in one block of time. See packs.py."""

    __table_args__ = (Index(None, "series_id", "block"),)

    id: int = Field(default=None, primary_key=True)
    series_id: int = Field(foreign_key="series.id")
    block: int
    batch_id: int = Field(foreign_key="batch.id")
    content: bytes


class Tree(BaseTable, table=True):
    """A vendor's scenario tree for one delivery day."""

    id: int = Field(default=None, primary_key=True)
    asset: str  # empty for every asset
    start: int = Field(sa_type=BigInteger, index=True)
    known_at: float = Field(sa_type=Double)
    batch_id: int = Field(foreign_key="batch.id")
    content: bytes  # the JSON form, compressed with zlib
    zone: str = ""


class OrderVersion(BaseTable, table=True):
    """One version of an asset's order in one auction."""

    __tablename__ = "offer"
    __table_args__ = (UniqueConstraint("day", "asset", "market", "version"),)

    id: int = Field(default=None, primary_key=True)
    asset: str
    day: date
    version: int = 0
    created_at: datetime
    known_at: datetime  # the cut-off for its inputs
    paper: bool  # made after gate closure
    origin: str = "automatic"  # or "fallback" or "manual"
    held: str | None = None  # why it awaits approval; None if it needs none
    strategy: str
    start: int = Field(sa_type=BigInteger)
    minutes: int
    # [interval][step] = [price, MW]; no steps for capacity
    steps: list[list[list[float]]] = Field(sa_type=JSON)
    result: dict[str, Any] = Field(sa_type=JSON)  # the solver's figures and the expectation
    inputs: dict[str, Any] = Field(sa_type=JSON)  # enough, with the series, to compute it again
    tree: bytes | None = None  # as in Tree, where one was supplied
    market: str = "day-ahead"
    blocks: list[dict[str, Any]] = Field(default_factory=list, sa_type=JSON)  # the fields of a Block
    ladders: list[dict[str, Any]] = Field(default_factory=list, sa_type=JSON)  # of a CapacityBidCurve


class OrderBasis(BaseTable, table=True):
    """What an asset's last bid in an auction read. A bid that repeats the last version renews it too."""

    __tablename__ = "order_basis"
    __table_args__ = (Index(None, "asset", "day"),)

    id: int = Field(default=None, primary_key=True)
    asset: str
    day: date
    market: str
    offer_id: int = Field(default=None, foreign_key="offer.id", index=True)
    content: dict[str, Any] = Field(sa_type=JSON)  # see jobs.bidding.staleness


class Trade(BaseTable, table=True):
    """A trade made elsewhere, or reported with its price. A row with the opposite MW reverses it."""

    __table_args__ = (Index(None, "asset", "start"),)
    id: int = Field(default=None, primary_key=True)
    batch_id: int = Field(foreign_key="batch.id")
    asset: str
    market: str  # "continuous", or an auction's product
    reference: str
    start: int = Field(sa_type=BigInteger)
    minutes: int
    mw: float = Field(sa_type=Double)
    price: float = Field(sa_type=Double)
    known_at: float = Field(sa_type=Double)
    revision: int | None = Field(default=None, sa_type=BigInteger)  # the exchange's, where it gives one


class Submission(BaseTable, table=True):
    """One step in sending a portfolio's order. An intent is recorded before its call."""

    __table_args__ = (Index(None, "day", "market"),)
    id: int = Field(default=None, primary_key=True)
    created_at: datetime
    exchange: str  # its address
    day: date
    market: str
    portfolio: str
    step: str
    detail: dict[str, Any] = Field(sa_type=JSON)
    zone: str = ""


class OperatorDocument(BaseTable, table=True):
    """mFRR bids that were written, or the operator's answer."""

    __tablename__ = "operator_document"
    id: int = Field(default=None, primary_key=True)
    created_at: datetime
    kind: str  # "bids", "acknowledgement" or "activation"
    reference: str = Field(index=True)
    start: int = Field(sa_type=BigInteger, index=True)
    content: dict[str, Any] = Field(sa_type=JSON)
    zone: str = ""


class EarlierDays(BaseTable, table=True):
    """The last delivery day that release 1.0.0 stored, if it stored any."""

    __tablename__ = "earlier_days"
    last_day: date = Field(primary_key=True)


class Approval(BaseTable, table=True):
    """A user's approval of an order version that broke a limit."""

    offer_id: int = Field(foreign_key="offer.id", primary_key=True)
    created_at: datetime


class Withdrawal(BaseTable, table=True):
    """An order version that was taken out of force."""

    offer_id: int = Field(foreign_key="offer.id", primary_key=True)
    created_at: datetime


class Pause(BaseTable, table=True):
    """An asset whose automatic trading is paused."""

    asset: str = Field(primary_key=True)
    created_at: datetime
    reason: str


class Dispatch(BaseTable, table=True):
    """One version of a day's accepted volumes and operating plan."""

    __table_args__ = (UniqueConstraint("day", "asset", "version"),)

    id: int = Field(default=None, primary_key=True)
    asset: str
    day: date
    version: int = 0
    created_at: datetime
    offer_id: int | None = Field(foreign_key="offer.id")  # the day's first for energy
    plan: dict[str, Any] = Field(sa_type=JSON)


class Regulation(BaseTable, table=True):
    """One version of the up and down curves for one interval."""

    __table_args__ = (UniqueConstraint("start", "asset", "version"),)

    id: int = Field(default=None, primary_key=True)
    asset: str
    start: int = Field(sa_type=BigInteger)
    minutes: int
    version: int = 0
    created_at: datetime
    paper: bool
    up: list[list[float]] = Field(sa_type=JSON)  # [price, MW in total]
    down: list[list[float]] = Field(sa_type=JSON)


class Settlement(BaseTable, table=True):
    """One version of a day's account. Its ledger lines are the change from the version before."""

    __table_args__ = (UniqueConstraint("day", "asset", "version"),)

    id: int = Field(default=None, primary_key=True)
    asset: str
    day: date
    version: int = 0
    created_at: datetime
    offer_id: int | None = Field(foreign_key="offer.id")  # the day's first for energy
    batch: int  # the last import that it saw
    paper: bool
    account: dict[str, Any] = Field(sa_type=JSON)
    end_state: dict[str, Any] = Field(sa_type=JSON)


class LedgerLine(BaseTable, table=True):
    """An amount booked for one asset, interval and kind."""

    __tablename__ = "ledger_line"
    __table_args__ = (Index(None, "day", "asset"),)

    id: int = Field(default=None, primary_key=True)
    settlement_id: int = Field(foreign_key="settlement.id")
    asset: str
    day: date
    start: int = Field(sa_type=BigInteger)
    minutes: int
    kind: str
    amount: int = Field(sa_type=BigInteger)  # in minor units; positive is received
    mwh: float = Field(sa_type=Double)
    basis: str  # "inferred" or "simulated" where it does not rest on imported figures


class Event(BaseTable, table=True):
    """Something new that may call for work, written in the same transaction as its cause."""

    id: int = Field(default=None, primary_key=True)
    created_at: datetime
    kind: str  # a series name, "scenarios", "offer", "regulation" or "rebid"
    asset: str
    start: int = Field(sa_type=BigInteger)
    end: int = Field(sa_type=BigInteger)
    zone: str = ""


class TaskType(StrEnum):
    """The work that a task stands for."""

    BID = "bid"
    EXPORT = "export"
    GATE_CHECK = "gate check"
    SUBMISSION = "submission"
    RESULTS = "fetch of results"
    REGULATION = "regulation"
    REGULATION_EXPORT = "regulation export"
    QUOTES = "quotes"
    POSITION_CHECK = "position check"
    DISPATCH = "dispatch"
    PAPER_BID = "paper bid"
    SETTLEMENT = "settlement"
    POLL = "poll"


class TaskKey(NamedTuple):
    """The identity of a task."""

    type: TaskType
    subject: str = ""
    start: int = 0
    market: str = DAY_AHEAD


def stored_kind(name: str, market: str) -> str:
    """The `kind` column of a task or an event, such as "bid" or "bid:ida1"."""
    return str(name) if market == DAY_AHEAD else f"{name}:{market}"


def parse_kind(kind: str) -> tuple[str, str]:
    """The name and the market in a `kind` column."""
    name, _, market = kind.partition(":")
    return name, market or DAY_AHEAD


class Task(BaseTable, table=True):
    """Work that `desk run` owes. It is removed only after it is done, so a kill at worst repeats it."""

    kind: str = Field(primary_key=True)
    subject: str = Field(primary_key=True)  # an asset or a source; empty for the whole desk
    start: int = Field(primary_key=True, sa_type=BigInteger)  # of its day or interval; 0 if it has none
    due_at: float = Field(sa_type=Double)
    requests: int = 1  # rises with each new cause, which shows one that came while the task ran
    failures: int = 0  # in a row
    error: str | None = None
    pending: bool = False  # only data is missing
    succeeded_at: float | None = Field(default=None, sa_type=Double)
    cause: dict[str, Any] | None = Field(default=None, sa_type=JSON)  # of the error: see tasks.ErrorCause
    zone: str = Field(default="", primary_key=True)

    @property
    def type(self) -> TaskType:
        return TaskType(parse_kind(self.kind)[0])

    @property
    def market(self) -> str:
        return parse_kind(self.kind)[1]

    @property
    def key(self) -> TaskKey:
        return TaskKey(self.type, self.subject, self.start, self.market)


class Schedule(BaseTable, table=True):
    """How far `desk run` has planned. There is a row for each zone."""

    id: int = Field(default=1, primary_key=True)
    first_run_at: float = Field(sa_type=Double)
    last_run_at: float = Field(sa_type=Double)
    day: date  # the last that has its tasks
    interval: int = Field(sa_type=BigInteger)  # the start of the last whose regulation has them
    settings: str  # a digest of desk.toml
    zone: str = Field(default="", primary_key=True)
    steady_since: float = Field(default=0.0, sa_type=Double)  # since when passes have come unasked


class Incident(BaseTable, table=True):
    """Something that went wrong once and leaves no other trace, such as a missed gate."""

    key: str = Field(primary_key=True)
    created_at: datetime
    act_until: float = Field(sa_type=Double)  # after this, nothing can be done about it
    message: str
    zone: str = Field(default="", primary_key=True)
    command: str | None = None  # that the message ends with


class BacktestDay(BaseTable, table=True):
    """The cached result of one day of a back-test."""

    __tablename__ = "backtest_day"

    run: str = Field(primary_key=True)  # a digest of the settings, strategy, data and release
    day: date = Field(primary_key=True)
    created_at: datetime
    result: dict[str, Any] = Field(sa_type=JSON)
