"""Calendar dates. All of a file's dates are judged at once, since 01/02/2024 alone says too little."""

import re
from collections.abc import Callable, Iterable
from datetime import date
from itertools import pairwise

from adapters.errors import AdapterError
from adapters.files.spelling.times import MONTH, month_number

_EPOCH = date(1970, 1, 1).toordinal()
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_YEARS = range(1971, 2200)


def parse_dates(
    texts: Iterable[str], place: Callable[[str], str], order: str | None, within_days: bool
) -> tuple[dict[str, int], str | None]:
    """Days since 1970 for each distinct text, and how the order of day and month was taken.

    With several rows `within_days`, an order that makes the days consecutive beats one that scatters them.
    """
    texts = list(dict.fromkeys(texts))
    unclear = [text for text in texts if re.fullmatch(r"\d\d?[-/.]\d\d?[-/.]\d+", text)]
    orders = [order] if order else _possible_orders(unclear)
    readings = {option: {text: _day(text, option) for text in texts} for option in orders}
    faults = {option: [text for text in texts if readings[option][text] is None] for option in orders}
    best = min(orders, key=lambda option: len(faults[option]))
    for text in faults[best][:1]:
        how = f" when read {_ORDERS[best]} (--date-order)" if text in unclear else ""
        raise AdapterError(f"{place(text)}: {text!r} is not a date from 1971 to 2199{how}. Correct it.")
    valid = {
        option: {text: day or 0 for text, day in readings[option].items()}
        for option in orders
        if not faults[option]
    }
    if any(reading != valid[best] for reading in valid.values()):
        unbroken = [option for option, reading in valid.items() if _consecutive(set(reading.values()))]
        if not within_days or len(unbroken) != 1:
            text = next(text for text in unclear if len({reading[text] for reading in valid.values()}) > 1)
            raise AdapterError(
                f"{place(text)}: {text!r} could be {' or '.join(_ORDERS[option] for option in valid)}. "
                f"Say which with --date-order {' or '.join(valid)}."
            )
        best = unbroken[0]
    _refuse_half_converted(valid[best], set(unclear), place)
    return valid[best], _ORDERS[best] if unclear else None


def _possible_orders(unclear: list[str]) -> list[str]:
    if all("." in text for text in unclear):
        return ["dmy"]
    short_years = all(re.fullmatch(r"\d\d-\d\d-\d\d|\d\d/\d\d/\d\d", text) for text in unclear)
    return ["dmy", "mdy", "ymd"] if short_years else ["dmy", "mdy"]


def _consecutive(days: set[int]) -> bool:
    return len(days) > 1 and max(days) - min(days) + 1 == len(days)


def _day(text: str, order: str) -> int | None:
    numbers = re.findall(r"\d+", text)
    if word := re.search(r"[^\W\d_]+", text):
        year, month, day = int(numbers[-1]), month_number(word[0]), int(numbers[0]) if numbers[1:] else 1
    elif MONTH.fullmatch(text):
        (month, year), day = map(int, sorted(numbers, key=len)), 1
    elif len(text) == 4:
        year, month, day = int(text), 1, 1
    elif len(numbers) == 1:
        year, month, day = int(text[:4]), int(text[4:6]), int(text[6:])
    else:
        parts = dict(zip("ymd" if len(numbers[0]) == 4 else order, map(int, numbers), strict=True))
        year, month, day = parts["y"], parts["m"], parts["d"]
    year += 0 if year >= 100 else 2000 if year < 80 else 1900
    try:
        return date(year, month, day).toordinal() - _EPOCH if year in _YEARS else None
    except ValueError:
        return None


def _refuse_half_converted(days: dict[str, int], unclear: set[str], place: Callable[[str], str]) -> None:
    """A spreadsheet set to the other order swaps day and month where it can, and leaves the rest as text."""
    converted = [text for text in days if text not in unclear]
    if not unclear or not converted:
        return
    as_read = {text: date.fromordinal(days[text] + _EPOCH) for text in converted}
    if any(day.day > 12 for day in as_read.values()):
        return
    swapped = {text: date(day.year, day.day, day.month).toordinal() - _EPOCH for text, day in as_read.items()}

    def travel(reading: dict[str, int]) -> int:
        sequence = list(reading.values())
        return sum(abs(later - earlier) for earlier, later in pairwise(sequence))

    if travel(days | swapped) < travel(days):
        text = next(text for text in converted if swapped[text] != days[text])
        raise AdapterError(
            f"{place(text)}: {text!r} seems to have day and month swapped, as happens when a spreadsheet "
            "converts only some of the dates. Import the file as it was before it was opened."
        )
