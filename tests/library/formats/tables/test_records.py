import pytest

from gridhall.formats.tables.records import read_records
from gridhall.market.assets import Load, Unit
from gridhall.market.contracts import Contract
from gridhall.market.grid_spec import Branch
from support.tables import refusal, saved, workbook


def test_units_under_everyday_names(tmp_path):
    text = (
        "Name;Owner;Node;Pmax (kW);Marginal cost [ct/kWh];Fixed cost;Min up (minutes);"
        "Initially on;Notes\n007;'=Team;3;1.500,5;5,369;10;90;yes;old\nG2;;;2000;;;;;\n"
    )
    assert read_records(saved(tmp_path, text), Unit) == [
        {
            "id": "007",
            "owner": "=Team",
            "bus": 3,
            "max_mw": 1.5005,
            "cost": {"linear": 53.69, "fixed": 10},
            "min_up_hours": 1.5,
            "initially_on": True,
        },
        {"id": "G2", "max_mw": 2},
    ]


def test_a_workbooks_numeric_ids_stay_text(tmp_path):
    path = saved(tmp_path, workbook(Loads=[["id", "bus", "Load (MW)"], [12, 4, 47.8]]))
    assert read_records(path, Load) == [{"id": "12", "bus": 4, "mw": 47.8}]


def test_branches(tmp_path):
    path = saved(tmp_path, "From,To,X (%),Rating (MVA),Status\n1,2,5.917,100,0\n")
    assert read_records(path, Branch) == [
        {"from_bus": 1, "to_bus": 2, "reactance_pu": 0.05917, "limit_mw": 100, "in_service": False}
    ]


def test_contracts_by_session_fill_the_round(tmp_path):
    text = "seller,buyer,hour,mw,price,buyer share\nG,L,3,30,20,50%\nG,L,1,10,20,50%\nG,L,2,5,25,\n"
    terms = {"seller": "G", "buyer": "L"}
    assert read_records(saved(tmp_path, text), Contract, sessions=4) == [
        {**terms, "id": "C1", "mw": [10, 0, 30, 0], "price": 20, "buyer_share": 0.5},
        {**terms, "id": "C2", "mw": [0, 5, 0, 0], "price": 25},
    ]


BY_SESSION = "id,seller,buyer,session,mw,price\nC,G,L,1,10,20\n"


@pytest.mark.parametrize(
    ("model", "text", "cause"),
    [
        (Unit, "id,max_mw,start_up_cots\nG,1,2\n", "Did you mean 'start_up_cost'"),
        (Unit, "id,bus\nG,1\n", "max_mw is missing"),
        (Unit, "id,max_mw\nG,\n", "line 2, column 'max_mw': is empty"),
        (Unit, "id,max_mw\nG,1\nG,2\n", "line 3, column 'id': the id 'G' is already in line 2"),
        (Unit, "id,max_mw,min_mw\nG,1,2\n", "line 2: min_mw is above max_mw"),
        (Unit, "id,max_mw,quadratic\nG,1,2e6\n", "line 2, column 'quadratic'"),
        (Unit, "id,max_mw,initially_on\nG,1,-1\n", "true or false"),
        (Unit, "id,max_mw,bus\nG,1,1.5\n", "whole number"),
        (Load, "id,mw\nL,NaN\n", "not a finite number"),
        (Load, "id,Demand (MWh)\nL,5\n", "energy"),
        (Branch, "from,to,x (ohm)\n1,2,30\n", "cannot be converted"),
        (Contract, BY_SESSION + "C,G,L,1,15,20\n", "line 3, column 'session'"),
        (Contract, BY_SESSION + "C,G,L,2,10,21\n", "line 3, column 'price'"),
        (Contract, BY_SESSION + "C,G,L,0,10,20\n", "from 1"),
    ],
)
def test_faults(tmp_path, model, text, cause):
    assert cause in refusal(read_records, saved(tmp_path, text), model)


def test_a_row_of_totals_is_no_asset_but_a_company_may_be_called_total(tmp_path):
    def ids(last_row):
        path = saved(tmp_path, f"id;bus;max_mw\nA;1;1.000,5\nB;4;20\n{last_row}\n")
        return [unit["id"] for unit in read_records(path, Unit)]

    assert ids("TOTAL;;1.020,5") == ids("Sum:;5;1021") == ["A", "B"]
    assert ids("Total;2;300") == ["A", "B", "Total"]
    assert "line 4: this looks like a row of totals" in refusal(ids, "Total;2;1020,5")


def test_a_branch_may_have_a_name_but_no_number_of_its_own(tmp_path):
    def read(header, first, second):
        text = f"{header},from,to,x\n{first},1,2,0.1\n{second},2,3,0.2\n"
        return [row["reactance_pu"] for row in read_records(saved(tmp_path, text), Branch)]

    assert read("Line", "North 1", "L7") == read("Branch ID", 1, 2) == [0.1, 0.2]
    assert "column 'ID'" in refusal(read, "ID", 4, 7)
