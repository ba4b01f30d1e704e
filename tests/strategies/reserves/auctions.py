from strategies.market.auction import Auction

FCR = Auction(
    name="fcr", product="capacity", gate="D-1 08:00", results="D-1 08:30", symmetric=True,
    storage_mw_per_mw=1.25, storage_mwh_per_mw=0.415,
)  # fmt: skip
AFRR = Auction(
    name="afrr", product="capacity", gate="D-1 09:00", results="D-1 09:30", offered_as_energy=True,
    storage_mwh_per_mw=1.0, pricing="pay-as-bid",
)  # fmt: skip
