"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

DeskFolder = Annotated[Path, typer.Option("--desk", metavar="DIR", help="The folder with desk.toml.")]
Json = Annotated[bool, typer.Option("--json", help="Write one JSON document to standard output.")]
Csv = Annotated[bool, typer.Option("--csv", help="Write the table as CSV to standard output.")]
All = Annotated[bool, typer.Option("--all", help="Print everything, even beyond one screen.")]
Version = Annotated[
    int | None, typer.Option("--version", metavar="N", help="Show this version, not the one in force.")
]
Steps = Annotated[bool, typer.Option("--steps", help="List every step instead of drawing the curves.")]
Html = Annotated[Path | None, typer.Option("--html", metavar="FILE", help="Also write a page with charts.")]
Asset = Annotated[str | None, typer.Option("--asset", metavar="NAME", help="Only this asset.")]
OneAsset = Annotated[
    str | None, typer.Option("--asset", metavar="NAME", help="Needed where there are several.")
]
Owner = Annotated[
    str | None, typer.Option("--asset", metavar="NAME", help="Whose series; PLANT/UNIT for a unit of a vpp.")
]
Date = Annotated[
    str, typer.Option("--date", metavar="DAY", help="Delivery day: YYYY-MM-DD, yesterday, today or tomorrow.")
]
First = Annotated[str | None, typer.Option("--from", metavar="DAY", help="First delivery day.")]
Last = Annotated[str | None, typer.Option("--to", metavar="DAY", help="Last delivery day, included.")]
TimeLimit = Annotated[
    float | None, typer.Option("--time-limit", metavar="SECONDS", min=0.1, help="Longest time for one solve.")
]
HERE = Path()
Strategy = Annotated[
    str | None, typer.Option("--strategy", metavar="NAME", help="By default the asset and the market choose.")
]
Scenarios = Annotated[
    Path | None, typer.Option("--scenarios", metavar="FILE", help="A scenario tree, as JSON or a table.")
]
Market = Annotated[
    str,
    typer.Option(
        "--market", metavar="NAME", help="The auction: day-ahead, ida1, ida2, ida3, fcr, afrr, mfrr."
    ),
]
EnergyMarket = Annotated[
    str, typer.Option("--market", metavar="NAME", help="The auction: day-ahead, ida1, ida2, ida3.")
]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Only look: nothing is stored.")]
Zone = Annotated[str | None, typer.Option("--zone", metavar="NAME", help="Only this zone, of several.")]
