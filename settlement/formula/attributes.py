"""The text attributes that key a determinant, and the guides' subscript letters for them."""

import re
from collections.abc import Iterable

from settlement.formula.authoring import require_one_of

BA = "ba_id"
RESOURCE = "resource_id"
RESOURCE_TYPE = "resource_type"
AREA = "bal_authority_area"
COMPONENT_TYPE = "entity_component_type"
COMPONENT_SUBTYPE = "entity_component_subtype"
INTERTIE = "intertie_id"
CONTRACT = "contract_id"
CONTRACT_TYPE = "contract_type"
CHAIN = "chain_id"

BY_SUBSCRIPT = {
    "B": BA,
    "r": RESOURCE,
    "t": RESOURCE_TYPE,
    "E": "energy_type",
    "u": "udc_id",
    "T'": "entity_type",
    "I'": "mss_election",
    "Q'": AREA,
    "M'": "mss_subgroup",
    "A": "apnode_id",
    "A'": "apnode_type",
    "F'": COMPONENT_TYPE,
    "R'": "penalty_resource_id",
    "p": "pnode_id",
    "P": "pto_id",
    "W'": "mss_emissions_flag",
    "Q": INTERTIE,
    "S'": COMPONENT_SUBTYPE,
    "d'": "resource_subtype",
    "N": CONTRACT,
    "z'": CONTRACT_TYPE,
    "O": "exceptional_dispatch_type",
    "V": "ruc_flag",
    "v": "tac_area_id",
    "H": "hvac_payer_id",
    "n'": "non_pto_flag",
    "L'": "load_following_flag",
    "q": "loss_intertie_id",
    "q'": "flow_type",
    "g'": CHAIN,
    "J": "ptb_id",
}

# Each has a column in the SQL views. A calculation may use others: they appear in the `attributes` column.
STANDARD_ATTRIBUTES = (*BY_SUBSCRIPT.values(), "location_id", "location_type", "zone_id", "interchange_id")

# Codes are read in any letter case and kept in the case that the guides use. Ids are kept as written.
UPPER_CASE_CODES = frozenset(
    {
        RESOURCE_TYPE,
        AREA,
        COMPONENT_TYPE,
        COMPONENT_SUBTYPE,
        CONTRACT_TYPE,
        "energy_type",
        "entity_type",
        "resource_subtype",
        "apnode_type",
        "location_type",
    }
)
TITLE_CASE_CODES = frozenset({"flow_type"})

_POSITION = {name: position for position, name in enumerate(STANDARD_ATTRIBUTES)}


def in_order(names: Iterable[str]) -> tuple[str, ...]:
    """The one order in which attributes are stored and shown."""
    return tuple(sorted(set(names), key=lambda name: (_POSITION.get(name, len(_POSITION)), name)))


def subscripts(letters: str) -> tuple[str, ...]:
    """The attributes that a guide writes as, for instance, `BrtNz'`."""
    found = re.findall(r"\S'?", letters.replace("\N{RIGHT SINGLE QUOTATION MARK}", "'"))
    for letter in found:
        require_one_of("A subscript", letter, BY_SUBSCRIPT)
    return in_order(BY_SUBSCRIPT[letter] for letter in found)


def canonical(attribute: str, text: str) -> str:
    text = text.strip()
    if attribute in UPPER_CASE_CODES:
        return text.upper()
    return text.capitalize() if attribute in TITLE_CASE_CODES else text
