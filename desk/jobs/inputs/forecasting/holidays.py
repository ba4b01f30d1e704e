"""The public holidays of a desk's market."""

from datetime import date, timedelta
from functools import cache
from importlib.resources import files

import numpy as np

from desk.config.load import Config
from desk.errors import DeskError
from strategies.scenarios.forecast.calendar import Calendar


def calendar_until(config: Config, last: date, days: int) -> Calendar:
    first = last - timedelta(days=days - 1)
    market, years = config.market, range(first.year, last.year + 2)
    country = config.scenarios.holidays
    if country is None:
        country = market.zone[:2] if market.zone else _country_of(market.timezone)
    skipped = (first - date(first.year, 1, 1)).days
    holidays, year_end = np.hstack([_year(country, year) for year in years])[:, skipped : skipped + days + 1]
    return Calendar(last.weekday(), holidays, year_end)


@cache
def _country_of(timezone: str) -> str:
    lines = files("tzdata").joinpath("zoneinfo", "zone.tab").read_text(encoding="utf-8").splitlines()
    country = next((line[:2] for line in lines if line.split("\t")[2:3] == [timezone]), "")
    import holidays

    return country if hasattr(holidays, country) else ""


@cache
def _year(country: str, year: int) -> np.ndarray:
    """For each day, whether it is a holiday, and whether it lies between Christmas Eve and New Year."""
    first = date(year, 1, 1)
    flags = np.zeros((2, (date(year + 1, 1, 1) - first).days), bool)
    flags[1, 0] = flags[1, -8:] = True
    if country:
        import holidays

        code, _, region = country.upper().partition("-")
        try:
            found = holidays.country_holidays(code, subdiv=region or None, years=year)
        except NotImplementedError:
            raise DeskError(
                f"[scenarios] holidays: there are none for '{country}'. "
                'Give a country\'s code, such as "FR" or "DE-BY", or "" for no holidays.'
            ) from None
        flags[0, [(day - first).days for day in found if day.year == year]] = True
    return flags
