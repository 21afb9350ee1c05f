import pytest

from mem_env.errors import suggest

KEYS = [
    "capacity_kwh",
    "charge_kw",
    "discharge_efficiency",
    "max_soc",
    "import_price",
    "ramp_up_kw",
]


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("capacity", "capacity_kwh"),
        ("capcity_kwh", "capacity_kwh"),
        ("CapacityKwh", "capacity_kwh"),
        ("max_charge_kw", "charge_kw"),
        ("dischrge_efficiency", "discharge_efficiency"),
        ("discharge_eff", "discharge_efficiency"),
        ("maximum_soc", "max_soc"),
        ("improt_price", "import_price"),
    ],
)
def test_another_spelling_is_offered(typed, meant):
    assert suggest(typed, KEYS) == f"Did you mean {meant!r}?"


@pytest.mark.parametrize(
    "typed",
    [
        *["round_trip_efficiency", "charge_efficiency", "efficiency", "discharge_kw", "min_soc"],
        *["dischrge_kw", "export_price", "fuel_price", "capacity_kw", "charge_mw", "ramp_down_kw"],
    ],
)
def test_another_meaning_is_not(typed):
    assert suggest(typed, KEYS).startswith("Choose from 'capacity_kwh'")
