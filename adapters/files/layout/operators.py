"""What operators' exports leave unsaid. Everything else about them follows from the general rules."""

import re
from dataclasses import dataclass


@dataclass(frozen=True)
class Layout:
    name: str = ""
    signature: str = ""  # a regular expression, sought in the first rows
    timezone: str | None = None
    date_order: str | None = None
    zone: str | None = None
    currency: str | None = None
    minutes: int | None = None
    header: tuple[str, ...] = ()  # for a file that has none
    whole_days: bool = False  # its period numbers always cover the day
    days_across: bool = False  # unfolded from a day per row
    holds: tuple[str, ...] = ()  # the series that columns named only by zone or unit can be
    capacity_minutes: int | None = None  # the time for which a price per MW is paid, in rows so long


_IMBALANCE = ("imbalance-price", "long-price", "short-price")
LAYOUTS = (
    Layout("ENTSO-E", r"(^|\t)(MTU|Imbalance settlement period)( \(|\t)", date_order="dmy"),
    Layout("regelleistung.net", r"^DATE_FROM\tDATE_TO\t.*PRODUCT", "Europe/Berlin", "dmy"),
    Layout(
        "SMARD",
        r"(Procurement price|Leistungspreis) \[€/MW\]",
        "Europe/Berlin",
        holds=("fcr-capacity-price",),
        capacity_minutes=15,
    ),
    Layout(
        "SMARD", r"(Procurement price|Leistungspreis) \(.\) \[€/MW\]", "Europe/Berlin", capacity_minutes=15
    ),
    Layout("Nord Pool", r"^Elspot Prices in", "Europe/Oslo", "dmy", holds=("day-ahead-price",)),
    Layout("Nord Pool", r"^Regulating prices in", "Europe/Oslo", "dmy", holds=("up-price", "down-price")),
    Layout("Energinet", r"\b(Hour|Time|Minutes5)DK\b", "Europe/Copenhagen"),
    Layout("SMARD", r"Volume?n? \(\+\) \[MWh\]", "Europe/Berlin", zone="DE-LU", holds=_IMBALANCE),
    Layout("SMARD", r"(Deutschland|Germany)/Luxemb\w+ \[€", "Europe/Berlin", holds=("day-ahead-price",)),
    Layout(
        "SMARD", r"SMARD\.de|\] (Original|Berechnete |Calculated ) ?(auflösung|resolution)", "Europe/Berlin"
    ),
    Layout("reBAP", r"^reBAP - Regelzonen", "Europe/Berlin", zone="DE-LU"),
    Layout(
        "OMIE",
        r"^MARGINALPDBC",
        "Europe/Madrid",
        header=("Year", "Month", "Day", "Period", "PT [EUR/MWh]", "ES [EUR/MWh]"),
        whole_days=True,
        holds=("day-ahead-price",),
    ),
    Layout(
        "Elexon", r"Settlement ?Period\t.*System ?(Sell|Buy) ?Price", "Europe/London", "dmy", "GB", "GBP", 30
    ),
    Layout(
        "Elia", r"Resolution ?code\t.*System ?imbalance\tAlpha", "Europe/Brussels", zone="BE", currency="EUR"
    ),
)


def recognize(rows: list[list[str]]) -> Layout:
    head = "\n".join("\t".join(row) for row in rows)
    flags = re.IGNORECASE | re.MULTILINE
    return next((layout for layout in LAYOUTS if re.search(layout.signature, head, flags)), Layout())
