import pytest

from adapters.errors import AdapterError
from adapters.files.formats.entsoe_xml import NoEntsoeData, parse_entsoe, select_series
from tests.adapters.files.reading import PRICE, at, read, refusal, rows

START = at("2024-01-15T00:00Z")
SEQUENCE = "classificationSequence_AttributeInstanceComponent.position"


def tags(**fields):
    return "".join(f"<{tag}>{text}</{tag}>" for tag, text in fields.items())


def time_series(amount, points, fields=None, category=None, resolution="PT15M", curve="A03"):
    """An invented hour."""
    extra = {"imbalance_Price.category": category} if category else {}
    listed = "".join(
        tags(Point=tags(position=position, **({} if value is None else {amount: value}), **extra))
        for position, value in points.items()
    )
    period = tags(
        timeInterval=tags(start="2024-01-15T00:00Z", end="2024-01-15T01:00Z"), resolution=resolution
    )
    about = {"in_Domain.mRID": "10YBE----------2", "currency_Unit.name": "EUR", **(fields or {})}
    return tags(TimeSeries=tags(**about, curveType=curve, Period=period + listed))


def document(kind, *series):
    return f'<Any_MarketDocument xmlns="urn:x:9">{tags(type=kind)}{"".join(series)}</Any_MarketDocument>'


def test_a_point_holds_until_the_next_only_in_curve_type_a03():
    assert read(document("A44", time_series("price.amount", {1: 5, 3: -7}))).values.tolist() == [5, 5, -7, -7]
    listed = read(document("A44", time_series("price.amount", {1: 5, 3: -7}, curve="A01")))
    assert rows(listed) == [(START, 15, 5), (START + 1800, 15, -7)]


def test_the_second_auction_is_no_substitute():
    first, second = (time_series("price.amount", {1: n}, {SEQUENCE: n}) for n in (1, 2))
    assert set(read(document("A44", second, first)).values) == {1}
    assert set(read(document("A44", second, first), f"{PRICE}=sequence-2").values) == {2}
    with pytest.raises(NoEntsoeData):
        select_series(parse_entsoe(document("A44", second).encode()).curves, PRICE)


def test_excess_balance_is_the_long_price():
    text = document(
        "A85", *(time_series("imbalance_Price.amount", {1: n}, category=f"A0{n}") for n in (4, 5))
    )
    assert (read(text, "long-price").values[0], read(text, "short-price").values[0]) == (4, 5)
    assert "long-price and short-price" in refusal(text, "imbalance-price")


def test_a_point_without_an_amount_ends_an_activation():
    fields = {"flowDirection.direction": "A02", "businessType": "A97"}
    text = document("A84", time_series("activation_Price.amount", {1: 9, 3: None}, fields))
    assert rows(read(text, "down-price")) == [(START, 15, 9), (START + 900, 15, 9)]
    assert "no up-price" in refusal(text, "up-price")


def test_zone_currency_and_damage():
    text = document("A44", time_series("price.amount", {1: 5}))
    assert "is for BE" in refusal(text, zone="NL")
    assert "is in EUR" in refusal(text, currency="GBP")
    assert "well-formed" in refusal(text[:-9])
    assert "outside its period" in refusal(document("A44", time_series("price.amount", {5: 1})))
    assert "intervals" in refusal(text.replace("2024-01-15T01", "2124-01-15T01"))


def test_two_resolutions_for_one_hour():
    text = document("A44", *(time_series("price.amount", {1: n}, resolution=f"PT{n}M") for n in (15, 60)))
    assert "--minutes" in refusal(text)
    assert rows(read(text, minutes=60)) == [(START, 60, 60)]


def test_entities_are_not_expanded():
    text = '<!DOCTYPE d [<!ENTITY five "5">]>' + document("A44", time_series("price.amount", {1: "&five;"}))
    assert "entities" in refusal(text)


@pytest.mark.parametrize(
    ("reason", "no_data"), [("No matching data found", True), ("Too long a period", False)]
)
def test_acknowledgements(reason, no_data):
    with pytest.raises(AdapterError, match=reason) as caught:
        parse_entsoe(tags(Acknowledgement_MarketDocument=tags(Reason=tags(code=999, text=reason))).encode())
    assert isinstance(caught.value, NoEntsoeData) == no_data


@pytest.mark.parametrize(
    ("name", "series", "count", "hours"),
    [
        ("a44_ES.xml", PRICE, 240, 96),
        ("a44_DE_60M_15M_overlap.xml", PRICE, 48, 48),
        ("a69_NL.xml", "forecast=solar", 96, 24),
        ("a69_BE_solar.xml", "forecast", 24, 24),
        ("a85_AT_2024-01-01_4days.zip", "imbalance-price", 384, 96),
    ],
)
def test_recorded_replies(shared, name, series, count, hours):
    found = read((shared / "replies" / "entsoe" / name).read_bytes(), series)
    assert (len(found.starts), found.minutes.sum() / 60) == (count, hours)


@pytest.mark.parametrize(("code", "named"), [("A95", "FCR"), ("Z99", "Z99")])
def test_only_restoration_reserves_give_the_regulation_price_unasked(code, named):
    fields = {"businessType": code, "flowDirection.direction": "A02"}
    content = document("A84", time_series("activation_Price.amount", {1: 5}, fields))
    assert f"only prices of {named}" in refusal(content, "down-price")
    assert set(read(content, f"down-price={named}").values) == {5}


def test_an_unknown_contract_is_no_intraday_auction():
    content = document("A44", time_series("price.amount", {1: 5}, {"contract_MarketAgreement.type": "A03"}))
    assert "contract A03" in refusal(content, "ida1-price")
