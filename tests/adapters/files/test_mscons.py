"""MSCONS messages, all invented."""

from datetime import UTC
from itertools import chain

import pytest

from tests.adapters.files.reading import at, expected, intervals, read, reading, refusal, rows

FEED_IN, DRAWN = "1-1?:2.29.0", "1-1?:1.29.0"


def stamp(moment, utc):
    text = (moment.astimezone(UTC) if utc else moment).strftime("%Y%m%d%H%M%z")[:-2]
    return text.replace("+", "?+") + ":303"


def profile(spans, obis=FEED_IN, utc=True, qualifiers=None, unit=""):
    """The segments of one register, in kWh for the spans' MW."""
    segments = ["LIN+1", f"PIA+5+{obis}:SRW"]
    for n, (start, end, mw) in enumerate(spans):
        quantity = f"QTY+{(qualifiers or {}).get(n, '220')}:{mw * 250:.3f}{unit}"
        segments += [quantity, f"DTM+163:{stamp(start, utc)}", f"DTM+164:{stamp(end, utc)}"]
    return segments


def message(*body, location="51238696781", function="9"):
    segments = ["UNH+1+MSCONS:D:04B:UN:2.4c", f"BGM+7+M1+{function}", "DTM+137:202502110600?+00:303"]
    segments += ["UNS+D", "NAD+DP", f"LOC+172+{location}", *body]
    return [*segments, f"UNT+{len(segments) + 1}+1"]


def interchange(*messages, una="UNA:+.? '", end="'", header=""):
    segments = [f"UNB+UNOC:3+1:500+2:500+250211:0600+R1++TL{header}", *chain(*messages), "UNZ+1+R1"]
    return una + "".join(segment + end for segment in segments)


SPANS = intervals("2025-02-10", 15)[4:8]
PLAIN = interchange(message(*profile(SPANS)))


@pytest.mark.parametrize("day", ["2025-03-30", "2025-10-26"])
@pytest.mark.parametrize("utc", [True, False])
def test_days_on_which_the_clocks_change(day, utc):
    spans = intervals(day, 15)
    text = interchange(message(*profile(spans, utc=utc)))
    assert rows(read(text, "production", market_timezone="Europe/Lisbon")) == expected(spans)


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        interchange(message(*profile(SPANS, unit=":KWH")), una="", end="'\r\n"),
        PLAIN.replace("UNA:+.", "UNA:+,").replace(".500", ",500"),
        PLAIN.translate(str.maketrans(":+'?", "|*~\\")).replace("\\*", "+").replace("\\|", ":"),
        "\n".join(PLAIN[n : n + 80] for n in range(0, len(PLAIN), 80)),
        interchange(message(*profile(SPANS[:2])), message(*profile(SPANS[2:]))),
        interchange(message(*profile(SPANS, utc=False))).replace("?+01:303", ":203"),
        interchange(message("DTM+735:?+0000:406", *profile(SPANS))).replace("?+00:303", ":203"),
        PLAIN.replace("?+00:303", "00?+00:304"),
        interchange(
            message(
                "DTM+163:202502100100?+01:303",
                "DTM+672:15:806",
                *(segment for segment in profile(SPANS) if not segment.startswith("DTM")),
            )
        ),
        interchange(message(*profile(SPANS[:2], DRAWN), *profile(SPANS), *profile(SPANS, "1-1?:5.29.0"))),
        interchange(message("LIN+1", "PIA+5+1-1?:2.8.0:SRW", "QTY+220:91234", *profile(SPANS))),
    ],
    ids=range(12),
)
def test_variants_give_the_same_values(text):
    assert rows(read(text, "production")) == expected(SPANS)


def test_substitutes_are_read_and_unusable_values_are_missing():
    text = interchange(message(*profile(SPANS, qualifiers={0: "67", 1: "20", 2: "Z18"})))
    found = reading(text, "production")
    assert rows(found.series[0]) == expected([SPANS[0], *SPANS[2:]])
    assert found.notes[0] == "File: MSCONS, 1 substitute, 1 unusable, 1 provisional"


def test_a_stated_unit_outranks_that_of_the_obis_code():
    series = read(interchange(message(*profile(SPANS, unit=":KWT"))), "production")
    assert rows(series)[0] == (at("2025-02-10T00:00Z"), 15, 0.1875)


def test_one_of_several_locations_is_chosen_as_advised():
    text = interchange(message(*profile(SPANS[:2]), location="DE01"), message(*profile(SPANS[2:])))
    assert "--where location=VALUE" in refusal(text, "production")
    assert rows(read(text, "production", where=("location=51238696781",))) == expected(SPANS[2:])


def test_energy_drawn_is_production_only_on_request():
    text = interchange(message(*profile(SPANS, DRAWN)))
    assert "'1-1:1.29.0', which is not energy fed into the grid" in refusal(text, "production")
    assert rows(read(text, "production", where=("obis=1-1:1.29.0",))) == expected(SPANS)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (PLAIN[:-40], "cut short"),
        (PLAIN.replace("UNT+21", "UNT+24"), "does not count the 21"),
        (PLAIN.replace("MSCONS", "UTILMD"), "EDIFACT UTILMD, not MSCONS"),
        (PLAIN.replace("QTY+220", "QTY+999"), "qualifier '999'"),
        (PLAIN.replace("?+00:303", ":303"), "is not a time"),
        (PLAIN.replace("DTM+164", "DTM+9"), "lacks DTM+163 or DTM+164"),
        (PLAIN.replace("2.29.0", "2.8.0"), "no load profile"),
        (interchange(message(*profile(SPANS), function="1")), "cancels an earlier"),
        (interchange(message(*profile(SPANS)), header="++++1"), "marked as a test"),
        (interchange(message(*profile(SPANS, unit=":K3"))), "K3"),
    ],
    ids=range(10),
)
def test_refusals_name_their_cause(text, cause):
    assert cause in refusal(text, "production")


def test_energy_lost_to_redispatch_is_no_production():
    text = interchange(message(*profile(SPANS, "AUA", unit=":KWH"))).replace(":SRW", ":Z08")
    assert "only 'AUA', which is not energy fed" in refusal(text, "production")
    assert rows(read(text, "production", where=("obis=AUA",))) == expected(SPANS)
