"""An invented Nordic operator: it keeps bids by the implementation guide's rules, and writes its answers."""

from collections import defaultdict
from datetime import UTC, datetime
from typing import NamedTuple


class Bid(NamedTuple):
    resource: str
    start: str
    direction: str
    kind: str
    link: str | None
    multipart: str | None
    mw: int
    price: float


def bids_in(root):
    tags = ("registeredResource.mRID", "start", "flowDirection.direction")
    tags += ("standard_MarketProduct.marketProductType", "linkedBidsIdentification")
    tags += ("multipartBidIdentification", "quantity.quantity", "energy_Price.amount")
    found = {}
    for series in root.findall("{*}Bid_TimeSeries"):
        *texts, mw, price = (series.findtext(f".//{{*}}{tag}") for tag in tags)
        assert series.findtext("{*}mRID") not in found
        found[series.findtext("{*}mRID")] = Bid(*texts, int(mw), float(price))
    return found


class BidBook:
    """Fails on a document that section 3.3.3 of the guide has the operator reject."""

    def __init__(self):
        self.ever = {}

    @property
    def bids(self):
        return {name: bid for name, bid in self.ever.items() if bid.mw}

    def receive(self, root):
        for name, bid in bids_in(root).items():
            old = self.ever.get(name)
            assert old[:-2] == bid[:-2] if old else bid.mw, "only price and quantity can change"
            assert not old or old.mw or not bid.mw, "a cancelled id comes back"
            assert 0 <= bid.mw <= 9999 and abs(bid.price) <= 10_000
            assert bid.link or bid.kind == "A05", "a direct bid needs a link"
            self.ever[name] = bid
        groups, users = defaultdict(list), defaultdict(set)
        for name, bid in self.ever.items():
            groups[bid.multipart].append(bid)
            if bid.link and bid.mw:
                users[bid.start, bid.link].add(bid.multipart or name)
        assert all(len(found) == 1 for found in users.values()), "a link is used twice in a quarter-hour"
        for parts in (parts for multipart, parts in groups.items() if multipart):
            assert len(parts) > 1 and len({part[:-2] for part in parts}) == 1
            assert len({bool(part.mw) for part in parts}) == 1, "a multipart bid is cancelled in part"
            assert len({part.price for part in parts}) == len(parts)


def clock(seconds):
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%dT%H:%MZ}"


def acknowledgement(document, fault=None):
    rejected = f"<Rejected_TimeSeries><mRID>b</mRID><Reason><code>999</code><text>{fault}</text></Reason>"
    return f"""<Acknowledgement_MarketDocument
xmlns="urn:iec62325.351:tc57wg16:451-1:acknowledgementdocument:8:1">
<mRID>answer-{document}</mRID><received_MarketDocument.mRID>{document}</received_MarketDocument.mRID>
<received_MarketDocument.type>A37</received_MarketDocument.type>
{rejected + "</Rejected_TimeSeries>" if fault else ""}
<Reason><code>{"A02" if fault else "A01"}</code></Reason></Acknowledgement_MarketDocument>"""


def activation(*calls, order="order", revision=1, kind="A40", resource="ZZZ"):
    """Each call is a bid's id, a start, an end and MW, which are negative for down."""
    series = "".join(
        f"""<TimeSeries><mRID>{bid}</mRID><measurement_Unit.name>MAW</measurement_Unit.name>
<flowDirection.direction>{"A02" if mw < 0 else "A01"}</flowDirection.direction>
<marketObjectStatus.status>A10</marketObjectStatus.status>
<registeredResource.mRID codingScheme="A01">{resource}</registeredResource.mRID>
<Period><timeInterval><start>{clock(start)}</start><end>{clock(end)}</end></timeInterval>
<Point><position>1</position><quantity>{abs(mw)}</quantity></Point></Period></TimeSeries>"""
        for bid, start, end, mw in calls
    )
    return f"""<Activation_MarketDocument xmlns="urn:iec62325.351:tc57wg16:451-7:activationdocument:6:2">
<mRID>{order}-{revision}</mRID><type>{kind}</type><order_MarketDocument.mRID>{order}</order_MarketDocument.mRID>
<order_MarketDocument.revisionNumber>{revision}</order_MarketDocument.revisionNumber>
{series}</Activation_MarketDocument>"""
