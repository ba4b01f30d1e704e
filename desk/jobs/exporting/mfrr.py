"""mFRR bid documents in the outbox. Each is recorded, so that the next can change or cancel its bids."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

from adapters.atomic import write_atomically
from adapters.exchanges.mfrr.bids import EnergyBid, MfrrSettings, bid_document, operator_of, stable_id
from desk.intervals import utc
from desk.jobs.book.gates import interval_gate
from desk.jobs.exporting.mfrr_bids import BidGroup, Omission, SoldDay, bid_groups, load_sold_day
from desk.jobs.exporting.outbox import OrderFile, outbox_path, set_aside, write_if_changed
from desk.jobs.exporting.settings import ExportSettings, mfrr_settings
from desk.store.orders.operator_documents import BIDS, BidDocument, bid_documents
from desk.store.tables import OperatorDocument, Regulation
from desk.workspace import Workspace


def export_mfrr(
    desk: Workspace, export: ExportSettings, offers: Sequence[Regulation], sold_days: dict[str, SoldDay]
) -> tuple[list[OrderFile], list[Omission]]:
    """The document for one interval's offers, if there is any, and what it leaves out.

    The offers are all live or all paper. `sold_days` is a cache by asset, for the intervals of one day.
    """
    settings, start, paper = mfrr_settings(desk.config, export), offers[0].start, offers[0].paper
    groups: list[BidGroup] = []
    omissions: list[Omission] = []
    for offer in offers:
        if offer.asset not in sold_days:
            sold_days[offer.asset] = load_sold_day(desk, offer.asset, desk.market.date_at(start))
        asset_groups, missing = bid_groups(desk, settings, offer, sold_days[offer.asset])
        groups, omissions = groups + asset_groups, omissions + missing
    outbox, stem = desk.folder / export.folder, f"mfrr-{utc(start):%Y%m%dT%H%MZ}"
    path: Path | None = None
    changed = False
    if not paper:
        path, changed, too_late = _write_next_document(desk, settings, start, groups, outbox / stem)
        omissions += too_late
    elif bids := _with_ids(groups, [], (settings.sender, start, "paper")):
        created = max(offer.created_at for offer in offers).timestamp()
        path = outbox_path(outbox, stem, ".xml", paper)
        changed = write_if_changed(
            path, bid_document(stable_id("paper", bids), created, bids, settings, paper)
        )
    versions = {offer.asset: offer.version for offer in offers}
    return [OrderFile(path, "mfrr", None, versions, paper, changed)] if path else [], omissions


def _write_next_document(
    desk: Workspace, settings: MfrrSettings, start: int, groups: list[BidGroup], stem: Path
) -> tuple[Path | None, bool, list[Omission]]:
    """Brings the operator's bids in line with `groups`. Returns the file, and whether it is new."""
    now = desk.now()
    is_open = now.timestamp() < interval_gate(desk.market, start)
    with desk.store.writing() as session:
        documents = bid_documents(session, start)
        last = stem.with_name(f"{stem.name}-{len(documents)}.xml")
        unchanged = last if last.exists() else None
        standing = _standing_bids(documents)
        generation = sum(document.accepted is not False for document in documents)
        bids = _with_ids(groups, standing, (settings.sender, start, generation))
        if not is_open and _terms(bids) != _terms(standing):
            fact = "The gate has closed, so the mFRR bids were not written"
            return None, False, [Omission(start, fact)]
        # The operator drops an old document without an answer, so one that is still here is made anew.
        is_expired = is_open and last.exists() and _has_expired(desk, settings, documents)
        if not is_open or (set(bids) == set(standing) and not is_expired):
            return unchanged, False, []
        replaced = [*standing, *(documents[-1].bids if is_expired else ())]
        cancelled = {bid.id: bid._replace(mw=0) for bid in replaced}
        content = list((cancelled | {bid.id: bid for bid in bids}).values())
        name = stable_id(len(documents), content, now)
        path = stem.with_name(f"{stem.name}-{len(documents) + 1}.xml")
        record = {"bids": [bid._asdict() for bid in content]}
        session.add(OperatorDocument(created_at=now, kind=BIDS, reference=name, start=start, content=record))
        session.flush()
        # Before the commit: after a kill, bids that go twice do no harm, and bids that never go do.
        write_atomically(path, bid_document(name, now.timestamp(), content, settings))
    if is_expired:
        set_aside(last)
    return path, True, []


def _with_ids(groups: Sequence[BidGroup], standing: Sequence[EnergyBid], salt: object) -> list[EnergyBid]:
    """The groups' bids, each with its id and that of its multipart bid.

    The operator lets prices and quantities change, but not a bid's resource or type, nor the parts that a
    multipart bid has. So a group takes the ids of a standing one of the same form, or gets new ones.
    """
    parts: dict[str, list[EnergyBid]] = defaultdict(list)
    for bid in standing:
        parts[bid.multipart or bid.id].append(bid)
    by_form = {_form(group): group for group in parts.values()}
    bids = []
    for group in groups:
        form = _form(group)
        multipart = stable_id(salt, form) if len(group) > 1 else None
        ids = [(bid.id, bid.multipart) for bid in by_form.get(form, ())]
        ids = ids or [(stable_id(salt, form, number), multipart) for number in range(len(group))]
        bids += [bid._replace(id=name, multipart=of) for bid, (name, of) in zip(group, ids, strict=True)]
    return bids


def _form(group: Sequence[EnergyBid]) -> tuple[object, ...]:
    """All that an update cannot change."""
    bid = group[0]
    return bid.asset, bid.resource, bid.start, bid.direction, bid.direct, bid.link, len(group)


def _terms(bids: Iterable[EnergyBid]) -> list[tuple[object, ...]]:
    return sorted((bid.resource, bid.start, bid.direction, bid.price, bid.mw) for bid in bids)


def _has_expired(desk: Workspace, settings: MfrrSettings, documents: Sequence[BidDocument]) -> bool:
    """Whether the last document is unanswered, and older than the operator's cut-off."""
    if not documents or documents[-1].accepted is not None:
        return False
    age = desk.now() - documents[-1].created_at
    return age.total_seconds() > operator_of(settings.zone).cut_off_seconds


def _standing_bids(documents: Sequence[BidDocument]) -> list[EnergyBid]:
    """The bids that the operator holds, as far as is known. A rejection covers its whole document."""
    latest = {
        bid.id: bid for document in documents if document.accepted is not False for bid in document.bids
    }
    return [bid for bid in latest.values() if bid.mw]
