"""PyPSA's storage units."""

import pytest

from gms import Inflow
from gms.model.storage import store_figures
from tests.inputs.advice import kinds
from tests.inputs.network.test_pypsa import following, question, read

ONE_BUS = {
    "buses": "name\nN\n",
    "lines": None,
    "generators": "name,bus,p_nom,carrier,forced_outage_rate\nBay,N,200,gas,0\n",
    "generators-p_max_pu": None,
    "loads": "name,bus\nTown,N\n",
}
HEADER = "name,bus,carrier,forced_outage_rate,p_nom"


def files(headers, cells):
    return ONE_BUS | {"storage_units": f"{HEADER},{headers}\nPack,N,battery,0,50,{cells}\n"}


@pytest.mark.parametrize(
    ("headers", "cells", "expected"),
    [
        ("marginal_cost", "1", (50, 50, 1, 0)),
        (
            "max_hours,efficiency_store,efficiency_dispatch,state_of_charge_initial,p_min_pu",
            "4,0.9,0.8,100,-0.5",
            (160, 25, 0.72, 80),
        ),
        ("max_hours,cyclic_state_of_charge", "4,True", (200, 50, 1, 200)),
    ],
)
def test_energy_is_what_can_be_delivered(tmp_path, headers, cells, expected):
    (store,) = read(tmp_path, files(headers, cells)).case.stores
    assert tuple(store_figures(store)) == pytest.approx(expected)


def test_each_module_has_its_part_of_the_inflow(tmp_path):
    own = files("max_hours,p_min_pu,efficiency_dispatch,p_nom_mod", "10,0,0.9,25")
    stores = read(tmp_path, own | {"storage_units-inflow": ",Pack\n0,10\n1,20\n2,30\n"}).case.stores
    assert [(u.energy_mwh, u.charge_mw, u.inflows) for u in stores] == 2 * [
        (225, 0, (Inflow(1, 27),))
    ]


def test_an_inflow_that_would_spill_only_in_gms_is_asked_about(tmp_path):
    assert kinds(question(tmp_path, files("inflow", "20"))) == {"not-modelled"}


def test_a_standing_loss_is_asked_about(tmp_path):
    own = files("standing_loss", "0.01")
    assert kinds(question(tmp_path, own)) == {"not-modelled"}
    assert following(tmp_path, own).case.stores


@pytest.mark.parametrize(
    ("options", "mw"),
    [
        ({"storage_hours": 0}, 200),
        ({"skip": {"carrier": "battery"}}, 200),
        ({"firm": "battery"}, 250),
    ],
)
def test_the_ways_to_count_no_energy(tmp_path, options, mw):
    case = read(tmp_path, files("max_hours", "2"), **options).case
    assert (case.stores, case.installed_mw) == ((), mw)
