"""Options that say how to read a file. Each is named as its field of ReadRequest is."""

from typing import Annotated, Any, Literal

import typer

from desk.api.arguments import reading_flags

Timezone = Annotated[
    str | None, typer.Option("--timezone", help="Of times that have no offset.", metavar="TZ")
]
Unit = Annotated[
    str | None,
    typer.Option("--unit", help="kW, MW, kWh or MWh; for a price, such as ct/kWh.", metavar="U"),
]
DateOrder = Annotated[
    Literal["dmy", "mdy", "ymd"] | None, typer.Option("--date-order", help="How to read 01/02/2024.")
]
Decimal = Annotated[Literal["point", "comma"] | None, typer.Option("--decimal", help="The decimal mark.")]
Stamps = Annotated[
    Literal["start", "end"] | None,
    typer.Option("--stamps", help="Which end of its interval a time marks."),
]
Minutes = Annotated[int | None, typer.Option("--minutes", help="How long each row lasts.", metavar="N")]
TimeColumn = Annotated[
    str | None, typer.Option("--time-column", help="The column with the delivery time.", metavar="COLUMN")
]
Where = Annotated[
    list[str] | None,
    typer.Option(
        "--where", help="Read only these rows; repeat it for more values or columns.", metavar="COLUMN=VALUE"
    ),
]
Sheet = Annotated[
    str | None, typer.Option("--sheet", help="A workbook's sheet, or a key in JSON.", metavar="NAME")
]
Encoding = Annotated[
    str | None, typer.Option("--encoding", help="A code page, such as cp1250.", metavar="NAME")
]
HeaderRow = Annotated[int | None, typer.Option("--header-row", help="The header's line or row.", metavar="N")]
Rows = Annotated[
    str | None,
    typer.Option("--rows", help="The lines or rows of data: 5-28, 5- or 2-9,14-.", metavar="RANGES"),
]
TimeFormat = Annotated[
    str | None, typer.Option("--time-format", help='Such as "%d.%m.%Y %H:%M".', metavar="FORMAT")
]
Date = Annotated[
    str | None, typer.Option("--date", help="The day of rows that have no date or no year.", metavar="DATE")
]
Recipe = Annotated[
    str | None, typer.Option("--recipe", help="Reading flags saved in desk.toml, or shipped.", metavar="NAME")
]


def given(context: typer.Context) -> dict[str, Any]:
    """The options of this module that the command was given, as the API's keyword arguments."""
    names = ("timezone", "unit", *reading_flags())
    return {
        name: value for name, value in context.params.items() if name in names and value not in (None, ())
    }


def with_columns(texts: list[str]) -> list[tuple[str, str | None]]:
    """Pairs of a name and its column, from NAME or NAME=COLUMN."""
    return [(name.strip(), column or None) for name, _, column in (text.partition("=") for text in texts)]
