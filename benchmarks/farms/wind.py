"""A real wind farm's year: whole-process times, realized profit, and how honest the P5 to P95 range is."""

import tempfile
from pathlib import Path

from benchmarks.measure import Run, desk, print_table, real_data
from benchmarks.profit import HEADERS, profit_row
from benchmarks.real_desks import DK1, GERMANY, german_offshore, horns_rev

YEAR = ("--from", "2017-02-01", "--to", "2017-12-31")


def backtest(folder: Path, period: tuple[str, ...], *strategies: str) -> Run:
    chosen = [word for name in strategies for word in ("--strategy", name)]
    return desk("backtest", *period, *chosen, "--json", folder=folder)


def danish_year(folder: Path) -> None:
    prices, wind = (desk(*command, folder=folder) for command in horns_rev(folder, real_data(DK1)))
    year = backtest(folder, YEAR, "point-forecast", "median", "newsvendor")
    runs = [
        ("`desk --help`", desk("--help"), "0.3 s"),
        ("Import a year of prices", prices, "5 s"),
        ("Import a year of forecasts and meter values", wind, "5 s"),
        ("Bid, `newsvendor`", desk("bid", "--date", "2017-10-29", folder=folder), "2 s"),
        ("Back-test, three strategies", year, "15 s, 500 MB"),
    ]
    rows: list[list[object]] = [[name, run.seconds, round(run.peak_mb), target] for name, run, target in runs]
    print_table("Wind: whole-process times", ["Command", "Seconds", "Peak MB", "Target"], rows)

    rows = [profit_row(result) for result in year.json["results"]]
    settings = folder / "desk.toml"
    settings.write_text(settings.read_text().replace("curtailable = true", "curtailable = false"))
    [result] = backtest(folder, YEAR, "newsvendor").json["results"]
    rows.append(profit_row(result | {"asset": "not curtailable"}))
    print_table("Wind: Horns Rev, February to December 2017, dual price", HEADERS, rows)


def german_half_year(folder: Path) -> None:
    for command in german_offshore(folder, real_data(GERMANY)):
        desk(*command, folder=folder)
    run = backtest(folder, ("--from", "2023-07-01", "--to", "2023-12-31"), "point-forecast", "single-price")
    rows = [profit_row(result) for result in run.json["results"]]
    print_table("Wind: all German offshore, July to December 2023, single price", HEADERS, rows)
    print("\nThe German forecast's issue time is unknown, and may be after gate closure.")


def main() -> None:
    for study in (danish_year, german_half_year):
        with tempfile.TemporaryDirectory() as folder:
            study(Path(folder))


if __name__ == "__main__":
    main()
