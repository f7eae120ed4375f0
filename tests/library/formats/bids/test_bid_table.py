import pytest

from gridhall.errors import InputError
from gridhall.formats.bids.bid_set import read_bid_set
from gridhall.market.bids import BidSet
from support.tables import refusal, workbook

STEPS = [{"mw": 50, "price": 20.5, "indivisible": True}, {"mw": 30, "price": 25}]
EXPECTED = BidSet(
    bids=[
        {"asset": "G1", "session": 1, "steps": STEPS},
        {"asset": "G1", "session": 2, "steps": [{"mw": 40, "price": 0}]},
    ]
)


def read(content, assets=("G1",), **options):
    data = content if isinstance(content, bytes) else content.encode()
    return read_bid_set(data, "pasted table", assets, **options)


@pytest.mark.parametrize(
    "content",
    [
        "asset,session,mw,price,indivisible\nG1,1,50,20.5,true\nG1,2,40,0,\nG1,1,30,25,no",
        "Hour\tMW\tPrice\tIndivisible\n1\t50\t20,5\tx\n1\t30\t25\n2\t40\t0\n",
        "session,participant,side,mw,price,indivisible\n"
        "1,Me,sell,50,20.5,1\n1,Me,sell,30,25,0\n2,Me,sell,40,0,0\n",
        "session,step,mw,price,indivisible\n1,2,30,25,\n1,1,50,20.5,yes\n2,1,40,0,\n",
        "session,MW 1,Price 1 (€/MWh),MW 2,Price 2,indivisible\n1,50,20.5,30,25,yes\n2,40,0,,,\n",
        workbook(
            Bids=[
                ["Session", "Q1", "P1", "Q2", "P2", "Indivisible"],
                [1, 50, 20.5, 30, 25, True],
                [2, 40, 0],
            ]
        ),
    ],
    ids=range(6),
)
def test_long_and_wide_tables(content):
    assert read(content) == EXPECTED


def test_lines_and_quantities_share_a_table():
    text = "asset,session,mw,alpha,beta,min_mw,max_mw\nG1,1,,20,0.05,10,80\nL1,1,60,,,,\n"
    line = {"alpha": 20, "beta": 0.05, "min_mw": 10, "max_mw": 80}
    assert read(text, ["G1", "L1"]) == BidSet(
        bids=[
            {"asset": "G1", "session": 1, "line": line},
            {"asset": "L1", "session": 1, "steps": [{"mw": 60}]},
        ]
    )


def test_a_rivals_asset_is_kept_for_the_rules_to_refuse():
    assert read("asset,session,mw,price\nG9,1,5,20\n").bids[0].asset == "G9"


def test_energy_needs_the_length_of_a_session():
    text = "session,Energy (MWh),price\n1,5,20\n"
    assert "Give it in MW" in refusal(read, text)
    assert read(text, session_minutes=15).bids[0].steps[0].mw == 20


def test_faults_carry_line_asset_and_session():
    with pytest.raises(InputError) as caught:
        read("asset,session,mw,price\nG1,3,-5,20\nG2,x,5,20\nG2,4,5,NaN\n", ["G1", "G2"])
    assert [fault[1:] for fault in caught.value.faults] == [
        ("line 2, column 'mw'", "G1", 3),
        ("line 3, column 'session'", "G2", None),
        ("line 4, column 'price'", "G2", 4),
    ]


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("session,mw,price\n1,5,20\n", {"assets": ["G1", "G2"]}, "asset is missing"),
        ("session,mw,price\n0,5,20\n", {}, "from 1 to 100"),
        ("session,mw,price\n1,,20\n", {}, "line 2, column 'mw'"),
        ("session,mw,price\n1,,\n", {}, "line 2: has no MW"),
        ("session;mw;price\n1;1,250;20\n", {}, "`decimal`"),
        ("session,mw,price,ramp\n1,5,20,3\n", {}, "unknown column"),
        ("session,side,mw,price\n1,buy,5,20\n", {"sellers": {"G1"}}, "not this asset's side"),
        ("session,participant,mw\n1,Me,5\n1,You,5\n", {}, "only your own"),
        ("session,mw 1,price 1,price 2\n1,5,20,30\n", {}, "mw 2 is missing"),
        ("session,mw 1,price 1,mw 2,price 2\n1,5,20\n1,5,30\n", {}, "already have a bid in line 2"),
        ("session,alpha,beta,max_mw\n1,20,2e6,50\n", {}, "line 2, column 'beta'"),
        ("session,alpha,beta,max_mw\n1,20,,50\n", {}, "a line needs it"),
        ("session,mw,alpha,beta,max_mw\n1,5,20,1,50\n", {}, "both steps and a line"),
        ("session,mw,price\n" + "1,5,20\n" * 101, {}, "at most 100"),
        ("session,mw\n" + "1,5\n" * 100_001, {}, "limit of 100,000 rows"),
        ("session,mw\n" + " " * 2**22, {}, "limit of 4 MB"),
        ("session,mw" + ",x" * 5000, {}, "2,000 columns"),
        ("session,mw\n1," + "9" * 200_000, {}, "too long"),
    ],
    ids=range(18),
)
def test_faults(text, options, cause):
    assert cause in refusal(read, text, **options)
