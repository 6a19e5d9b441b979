"""What a case must take over from the grid that it changes."""

from pytest import approx

from chancegrid.config.cases import Case
from chancegrid.io.grids.cases import changed_grid
from chancegrid.io.grids.read import read_grid


def test_an_added_line_in_ohms_is_on_the_grids_own_base(tables):
    """At 20 kV and 10 MVA the base is 40 ohms."""
    folder = tables(buses="bus,base_kv\nA,20\nB,20\n", settings="key,value\nbase_mva,10\n")
    line = {"from_bus": "A", "to_bus": "B", "resistance_ohm": 0.8, "reactance_ohm": 1.2}
    added = changed_grid(read_grid(folder), Case(add={"lines": [line]})).lines[-1]
    assert (added.resistance_pu, added.reactance_pu) == approx((0.02, 0.03))


def test_a_retired_unit_takes_its_reserve_offer_with_it(tables):
    folder = tables(
        units="unit,bus,max_mw,linear_usd_per_mwh\ncoal,A,90,20\njet,A,40,90\n",
        reserves="reserve,direction,requirement_mw\nstandby,up,30\n",
        reserve_providers="reserve,provider,offline_mw\nstandby,coal,5\nstandby,jet,35\n",
    )
    [product] = changed_grid(read_grid(folder), Case(remove=["jet"])).reserve_products
    assert product.providers == ("coal",)
    assert [offer.provider for offer in product.offers] == ["coal"]
