"""One hour of the imbalance market: two areas, a congested transfer between them, and the rent returned.

An illustration, not CAISO's guides. Its case has the figures and charge codes of a worked example in the ISO's Business
Practice Manual for the Energy Imbalance Market, version 16. The formulas, names and coordinators are made up to give
that one table, and leave out losses, schedules and much else. Do not bill with them.
"""

from settlement.declare import (
    AREA,
    BA,
    DOLLARS,
    FACTOR,
    HOURLY,
    MWH,
    RATE,
    RESOURCE,
    RESOURCE_TYPE,
    Calculation,
    Expression,
)

market = Calculation("imbalance_market", "Imbalance Market (illustration)", version="1.0")

energy = market.input(
    "ImbalanceEnergy", [BA, RESOURCE, RESOURCE_TYPE, AREA], HOURLY, unit=MWH, description="Supply is positive."
)
transfer = market.input("AreaTransferEnergy", [AREA], HOURLY, unit=MWH, description="What leaves an area is positive.")
energy_price = market.input("SystemEnergyPrice", [], HOURLY, unit=RATE, description="The same in every area.")
congestion_price = market.input("AreaCongestionPrice", [AREA], HOURLY, unit=RATE)
rent_share = market.standing("CongestionRentShare", [BA, AREA], unit=FACTOR, description="Who is paid the rent.")

congestion = market.define("ImbalanceCongestionAmount", -energy * congestion_price, unit=DOLLARS)
amount = market.define("ImbalanceAmount", -energy * energy_price + congestion, unit=DOLLARS)
rent = market.define("AreaCongestionRent", congestion.sum_to(AREA), unit=DOLLARS)
returned = market.define("CongestionRentReturned", (-rent.sum_to()).allocate(by=rent_share), unit=DOLLARS)
transfer_value = market.define("AreaTransferValue", transfer * energy_price, unit=DOLLARS)
market.define("AreaImbalanceOffset", amount.sum_to(AREA) + transfer_value - rent, unit=DOLLARS)

market.works_on(energy)
market.refuse(
    "no_imbalance_price",
    energy.nonzero().unless(energy_price.exists() * congestion_price.exists()),
    "{gross} MWh in {bal_authority_area} lacks a component of its price. Deliver both for each hour, zeros included.",
)


def bill(code: str, name: str, dollars: Expression) -> None:
    title = f"{name} (illustration)"
    charge = Calculation(f"illustration_{code}", title, version="1.0", charge_code=code, charge_name=title)
    charge.bill(charge.define(f"Illustration{code}Amount", dollars, unit=DOLLARS))
    charge.works_on(dollars)


in_ciso, elsewhere = amount.where(bal_authority_area="CISO"), amount.where_not(bal_authority_area="CISO")
bill("6470", "Generation Imbalance", in_ciso.where(resource_type="GEN"))
bill("6475", "Load Imbalance", in_ciso.where(resource_type="LOAD"))
bill("6774", "Congestion Rent", returned.where(bal_authority_area="CISO"))
bill("64700", "EIM Generation Imbalance", elsewhere.where(resource_type="GEN"))
bill("64750", "EIM Load Imbalance", elsewhere.where(resource_type="LOAD"))
bill("67740", "EIM Congestion Rent", returned.where_not(bal_authority_area="CISO"))
