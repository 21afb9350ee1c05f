"""Which cost items are cash, and what a client calls them."""

from mem_env.core.ledger import COST_ITEMS, PENALTY_ITEMS

STORED = "stored_energy"
# The market really charges for reserve that is missing.
PENALTIES = (*(x for x in PENALTY_ITEMS if x != "reserve_penalty"), "lost_utility", "co2")
"""Prices that the site's file puts on what is unwanted. Nobody is paid them."""
WEAR = ("ageing",)
CASH = tuple(item for item in COST_ITEMS if item not in (STORED, *PENALTIES, *WEAR))
EXPORTS = "exports"

_WORDS = {
    "energy": "Energy bought",
    EXPORTS: "Energy sold",
    "fees": "Network fees and taxes",
    "demand_charge": "Demand charges",
    "fixed_charge": "Fixed charges",
    "peak": "Peak charges",
    "reserve": "Reserve payments",
    "reserve_penalty": "Charges for missing reserve",
    "demand_response": "Demand response payments",
    "operation": "Running and upkeep",
    "lost_utility": "Demand cut or put off",
    "unserved": "Demand not served",
    "unmet": "Charging not delivered",
    "waste": "Energy wasted",
    "network": "Network limits broken",
    "cover": "Backup energy missing",
    "soft_limit": "Limits broken",
    "co2": "Own price on CO₂",
    "ageing": "Battery ageing",
    STORED: "Fall in stored energy",
}


def in_words(item: str) -> str:
    return _WORDS.get(item, item.replace("_", " ").capitalize())
