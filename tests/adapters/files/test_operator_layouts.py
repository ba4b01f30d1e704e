"""The layouts of operators' exports, with invented values, on the days when the clocks change."""

import json
from datetime import UTC

import pytest

from tests.adapters.files.reading import PRICE, expected, intervals, read, refusal, rows


def comma(value):
    return f"{value:.2f}".replace(".", ",")


def utc(moment, form="%Y-%m-%dT%H:%M:%SZ"):
    return moment.astimezone(UTC).strftime(form)


def entsoe_prices(spans):
    yield '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|DK1"'
    for start, _, value in spans:
        if start.hour == 3 and len(spans) == 23:
            yield f'"{start:%d.%m.%Y} 02:00 - {start:%d.%m.%Y} 03:00","",""'
        end = start.replace(tzinfo=None) + (spans[1][0] - spans[0][0])
        yield f'"{start:%d.%m.%Y %H:%M} - {end:%d.%m.%Y %H:%M}","{value}","EUR"'


def entsoe_saved_by_a_spreadsheet(spans):
    for line in entsoe_prices(spans):
        yield '"' + line.replace('"', "", 2).replace('"', '""') + '"'


def entsoe_new_prices(spans):
    def stamp(moment):
        is_at_change = moment.hour == 2 or (moment.hour, len(spans)) == (1, 92)
        return f"{moment:%d/%m/%Y %H:%M:%S}" + (f" ({moment:%Z})" if is_at_change else "")

    yield '"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)","Intraday Price (EUR/MWh)"'
    for start, end, value in spans:
        yield f'"{stamp(start)} - {stamp(end)}","BZN|DK1","Without Sequence","{value}",""'


def energinet(**columns):
    """Newest first. Each column holds the value times its factor."""

    def lines(spans):
        yield ";".join(["HourUTC", "HourDK", "PriceArea", *columns])
        for start, _, value in reversed(spans):
            for area, shift in (("DK1", 0), ("DK2", 5)):
                cells = [comma(value * factor + shift) for factor in columns.values()]
                yield ";".join([utc(start, "%Y-%m-%d %H:%M:%S"), f"{start:%Y-%m-%d %H:%M:%S}", area, *cells])

    return lines


def nord_pool(title, *headers, cells):
    def lines(spans):
        yield from (f"{title} in EUR/MWh,,,,,", "Data was last updated 31-12-2026,,,,,", *headers)
        for start, _, value in spans:
            if start.hour == 3 and len(spans) == 23:
                yield f"{start:%d-%m-%Y},02\xa0-\xa003,,,,"
            prices = ",".join(f'"{comma(value + shift)}"' for shift in cells)
            yield f"{start:%d-%m-%Y},{start:%H}\xa0-\xa0{(start.hour + 1) % 24:02},{prices}"

    return lines


def portal(entries, **rest):
    def lines(spans):
        listed = [
            {"deliveryStart": utc(start), "deliveryEnd": utc(end), "entryPerArea": {"DK2": 1, "DK1": value}}
            for start, end, value in spans
        ]
        yield json.dumps({"market": "DayAhead", "currency": "EUR", entries: listed, **rest})

    return lines


def smard_german(spans):
    columns = (f"{zone} [€/MWh] Originalauflösungen" for zone in ("Deutschland/Luxemburg", "Dänemark 1"))
    yield ";".join(["\ufeffDatum von", "Datum bis", *columns])
    for start, end, value in spans:
        yield f"{start:%d.%m.%Y %H:%M};{end:%d.%m.%Y %H:%M};1.000,50;{comma(value)}"


def smard_english(spans):
    yield "\ufeffStart date;End date;Volume (+) [MWh] Original resolutions;Price [€/MWh] Original resolutions"
    for *edges, value in spans:
        stamps = (f"{edge:%b} {edge.day}, {edge.year} {edge.hour % 12 or 12}:{edge:%M %p}" for edge in edges)
        yield ";".join([*stamps, "-", str(value)])


def omie(spans):
    yield "MARGINALPDBC;"
    yield from (f"{start:%Y;%m;%d};{n};999;{value};" for n, (start, _, value) in enumerate(spans, 1))
    yield "*"


def elia(spans):
    yield "\ufeffDateTime;Quality status;Resolution code;Positive imbalance price;Negative imbalance price"
    yield from (f"{start.isoformat()};Validated;PT15M;{value};{value}" for start, _, value in spans[::-1])


ELSPOT = nord_pool("Elspot Prices", ",Hours,SYS,DK1,DK2,Oslo", cells=(1, 0, 2, 3))
REGULATING = nord_pool("Regulating prices", ",,DK2,,DK1,", ",Hours,Up,Down,Up,Down", cells=(1, 2, 3, 0))
PORTAL_PRICES = portal("multiAreaEntries", blockPriceAggregates=[{"blockName": "Peak", "price": 7}])
# layout, minutes, series, and what else is known or said
LAYOUTS = {
    "entsoe": (entsoe_prices, 60, PRICE, {}),
    "entsoe-resaved": (entsoe_saved_by_a_spreadsheet, 60, PRICE, {}),
    "entsoe-new": (entsoe_new_prices, 15, PRICE, {}),
    "energinet-spot": (energinet(SpotPriceDKK=7.46, SpotPriceEUR=1), 60, PRICE, {}),
    "energinet-up": (energinet(BalancingPowerPriceUpEUR=1, BalancingPowerPriceDownEUR=2), 60, "up-price", {}),
    "energinet-mfrr": (energinet(mFRR_DownPriceEUR=2, mFRR_UpPriceEUR=1), 60, "mfrr-up-capacity-price", {}),
    "nord-pool-elspot": (ELSPOT, 60, PRICE, {}),
    "nord-pool-regulating": (REGULATING, 60, "down-price", {}),
    "nord-pool-portal-prices": (PORTAL_PRICES, 60, PRICE, {"sheet": "multiAreaEntries"}),
    "nord-pool-portal-indices": (portal("multiIndexEntries"), 15, PRICE, {}),
    "smard-german": (smard_german, 60, PRICE, {}),
    "smard-english": (smard_english, 15, "imbalance-price", {"zone": "DE-LU"}),
    "omie-hours": (omie, 60, PRICE, {"zone": "ES"}),
    "omie-quarter-hours": (omie, 15, PRICE, {"zone": "ES"}),
    "elia": (elia, 15, "imbalance-price", {"zone": "BE"}),
}
# No export may lean on the market's clock, so that is set far off.
KNOWN = {"zone": "DK1", "currency": "EUR", "market_timezone": "America/Chicago"}


@pytest.mark.parametrize("day", ["2026-03-29", "2026-10-25"])
@pytest.mark.parametrize("name", LAYOUTS)
def test_each_value_gets_its_own_interval(name, day):
    layout, minutes, series, known = LAYOUTS[name]
    spans = [(start, end, value + 4) for start, end, value in intervals(day, minutes)]
    assert rows(read("\n".join(layout(spans)), series, **KNOWN | known)) == expected(spans)


@pytest.mark.parametrize(("day", "periods", "midnight"), [("29/03", 46, "00:00"), ("25/10", 50, "23:00")])
def test_elexons_periods_count_from_midnight_in_london(day, periods, midnight):
    lines = ["Settlement Date,Settlement Period,System Sell Price(£/MWh),System Buy Price(£/MWh)"]
    lines += [f"{day}/2026,{n},{n},{n}" for n in range(1, periods + 1)]
    found = read("\n".join(lines), "imbalance-price", **KNOWN | {"zone": "GB", "currency": "GBP"})
    assert found.values.tolist() == list(range(1, periods + 1)) and set(found.minutes) == {30}
    assert f"{found.starts[0] // 3600 % 24:02}:00" == midnight


@pytest.mark.parametrize(("day", "first_minutes"), [("29/03/2026", 180), ("25/10/2026", 300)])
def test_german_capacity_blocks_follow_the_wall_clock(day, first_minutes):
    columns = [f"GERMANY_{kind}_CAPACITY_PRICE_[(EUR/MW)/h]" for kind in ("AVERAGE", "MARGINAL")]
    lines = [";".join(["DATE_FROM", "DATE_TO", "TYPE_OF_RESERVES", "PRODUCT", *columns])]
    for side, base in (("POS", 50), ("NEG", 0)):
        lines += [f"{day};{day};aFRR;{side}_{h:02}_{h + 4:02};0,10;{base + h},50" for h in range(0, 24, 4)]
    down = read("\n".join(lines), "afrr-down-capacity-price", **KNOWN | {"zone": "DE-LU"})
    assert down.values.tolist() == [0.5, 4.5, 8.5, 12.5, 16.5, 20.5]
    assert down.minutes.tolist() == [first_minutes, *[240] * 5]


def test_a_portal_file_from_before_the_auction_is_refused():
    assert refusal(next(portal("multiIndexEntries")([])), **KNOWN)


def test_a_file_that_mixes_separators_is_refused():
    lines = ["execdate,strQuarter,NRV,SI,MIP,MDP,POS,NEG"]
    lines += [f"03/04/2026,00:{m:02} -> 00:{m + 15:02},1.5;-2.5,30.5,10.5;;;31.5,31.5" for m in (0, 15, 30)]
    assert "mixes separators" in refusal("\n".join(lines), "imbalance-price=POS", zone="BE")
