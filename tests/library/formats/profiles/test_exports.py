"""Made-up values in the layouts of publishers and of pandas. Each row's value is its number."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pandas as pd
import pytest

from gridhall.formats.profiles.reader import read_profile
from support.tables import refusal, saved, workbook

DAY_TWO = list(range(24, 48))


@pytest.fixture
def read(tmp_path):
    return lambda content, **options: read_profile(saved(tmp_path, content), **options)


def export(header, row, lengths=(60,) * 72, first="2024-01-15", zone="America/New_York"):
    """`row` may use the start and the end, local (s, e) or in UTC (us, ue), and numbers."""
    place = ZoneInfo(zone)
    time = datetime.fromisoformat(first).replace(tzinfo=place).astimezone(UTC)
    lines, days = [header] if header else [], []
    for n, minutes in enumerate(lengths):
        end = time + timedelta(minutes=minutes)
        s, e = time.astimezone(place), end.astimezone(place)
        days.append(s.date())
        numbers = {"n": n, "p": days.count(s.date()), "m": minutes, "unix": int(time.timestamp())}
        numbers |= {"he": s.hour + 1, "q": s.minute // 15 + 1}
        marks = {"half": "ap"[e.hour // 12], "mark": "X" * s.fold, "flag": "NY"[s.fold]}
        lines.append(row.format(s=s, e=e, us=time, ue=end, **numbers, **marks))
        time = end
    return "\n".join(lines) + "\n"


T, US = "%Y-%m-%d %H:%M", "%m/%d/%Y %I:%M:%S %p"
LAYOUTS = {
    "PJM": ("datetime_beginning_utc,datetime_beginning_ept,mw", f"{{us:{US}}},{{s:{US}}},{{n}}"),
    "Energinet": ("HourUTC,HourDK,mw", f"{{us:{T}}},{{s:{T}}},{{n}}"),
    "renewables.ninja": ("time,local_time,mw", f"{{us:{T}}},{{s:{T}}},{{n}}"),
    "OPSD": ("utc_timestamp,cet_timestamp,mw", "{us:%FT%TZ},{s:%FT%T%z},{n}"),
    "EIA": ("UTC Time at End of Hour,Local Time at End of Hour,mw", f"{{ue:{T}}},{{e:{T}}},{{n}}"),
    "CAISO": ("INTERVALSTARTTIME_GMT,OPR_DT,OPR_HR,mw", "{us:%FT%T}-00:00,{s:%F},{p},{n}"),
    "Elexon": (
        "publishTime,startTime,settlementDate,settlementPeriod,mw",
        "{ue:%FT%TZ},{us:%FT%TZ},{s:%F},{p},{n}",
    ),
    "NESO": ("SETTLEMENT_DATE,SETTLEMENT_PERIOD,mw", "{s:%d-%b-%Y},{p},{n}"),
    "NYISO": ("Time Stamp,Time Zone,PTID,mw", "{s:%m/%d/%Y %T},{s:%Z},61757,{n}"),
    "ENTSO-E": ("MTU,mw", "{s:%d/%m/%Y %H:%M} ({s:%Z}) - {e:%d/%m/%Y %H:%M} ({e:%Z}),{n}"),
    "SMARD": ("Datum von;Datum bis;mw", "{s:%d.%m.%Y %H:%M};{e:%d.%m.%Y %H:%M};{n}"),
    "end first": ("endTime,startTime,mw", "{e:%FT%T%z},{s:%FT%T%z},{n}"),
    "two clocks": ("Datum;von;bis;mw", "{s:%d.%m.%Y};{s:%H:%M};{e:%H:%M};{n}"),
    "any counter": ("Dag,Nummer,mw", "{s:%F},{p},{n}"),
    "an index too": (",date,hour,mw", "{n},{s:%F},{p},{n}"),
    "EIA's dashboard": ("Timestamp (Hour Ending),mw", "{e:%m/%d/%Y %I} {half}.m. {e:%Z},{n}"),
    "a marked hour": ("Date,Hr_End,mw", "{s:%F},{he:02}{mark},{n}"),
    "clocks in digits": ("Date,Time,mw", "{s:%F},{s:%H%M},{n}"),
    "AMIRIS": ("", "{s:%F_%T};{n}"),
    "compact": ("Zeitpunkt,mw", "{s:%Y%m%d%H%M},{n}"),
    "ISO basic": ("when,mw", "{s:%Y%m%dT%H%M%z},{n}"),
    "hours alone": ("period,mw", "{s:%FT%H},{n}"),
    "a forecast's issue": ("Issued,Valid,mw", f"2024-01-01 06:00,{{s:{T}}},{{n}}"),
}


@pytest.mark.parametrize(
    ("first", "day", "hours"),
    [
        ("2024-01-15", "2024-01-16", 24),
        ("2024-03-09", "2024-03-10", 23),
        ("2024-11-02", "2024-11-03", 25),
    ],
)
@pytest.mark.parametrize("name", LAYOUTS)
def test_the_local_day_has_each_of_its_hours(read, name, first, day, hours):
    header, row = LAYOUTS[name]
    text, column = export(header, row, first=first), "mw" if header else None
    assert read(text, column=column, start=day, days=1) == list(range(24, 24 + hours))
    lines = text.splitlines()
    del lines[33]
    assert "line 34" in refusal(read, "\n".join(lines), column=column, start=day, days=1)


@pytest.mark.parametrize(
    "header", ["SETTLEMENTDATE", "INTERVAL_DATETIME", "HourEnding", "period_end", "Timestamp"]
)
def test_times_that_are_ends(read, header):
    text = export(f"{header},mw", f"{{e:{T}}},{{n}}", [30] * 96)
    assert read(text, start="2024-01-16", minutes=30) == list(range(48, 96))
    assert read(text, start="2024-01-16", minutes=30, stamps="start") == list(range(47, 96))


def test_midnight_at_the_end_of_its_own_date(read):
    text = export("date,time,mw", "{s:%F},{e:%H:%M},{n}")
    assert read(text, start="2024-01-16", days=1) == DAY_TWO


def test_ends_under_any_header_can_be_declared(read):
    text = export("when,mw", f"{{e:{T}}},{{n}}", [60] * 30)
    assert read(text, start="2024-01-16", stamps="end") == list(range(24, 30))


def test_a_further_column_of_times_may_have_holes(read):
    text = export("time,checked,mw", f"{{s:{T}}},{{e:{T}}},{{n}}")
    text = text.replace("2024-01-15 09:00,8", ",8")
    assert read(text) == list(range(72))


def test_two_times_that_do_not_say_which_is_local(read):
    text = export("a,b,mw", f"{{us:{T}}},{{s:{T}}},{{n}}")
    assert "`time`" in refusal(read, text, start="2024-01-16")
    assert read(text, time="b", start="2024-01-16", days=1) == DAY_TWO


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Time,mw", "{s:%d.%m.%Y %H:%M} - {e:%d.%m.%Y %H:%M},{n}"),
        ("Time,mw", f"{{s:{T}}},{{n}}"),
        ("Interval end,mw", f"{{e:{T}}},{{n}}"),
        ("DateTime,ResolutionCode,mw", f"{{s:{T}}},PT{{m}}M,{{n}}"),
        ("Date,Position,Resolution,mw", "{s:%F},{p},PT{m}M,{n}"),
        ("Date,Period,mw", "{s:%F},{p},{n}"),
    ],
)
def test_hours_and_then_quarter_hours(read, header, row):
    text = export(header, row, [60] * 24 + [15] * 96)
    assert read(text) == [*range(24), *(25.5 + 4 * hour for hour in range(24))]
    energy = read(text.replace(",mw", ",MWh"))
    assert energy == [*range(24), *(102 + 16 * hour for hour in range(24))]
    for missing in (5, 25, 26, 60):
        lines = text.splitlines()
        del lines[missing]
        assert "should follow" in refusal(read, "\n".join(lines))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Date,Hour,Interval,mw", "{s:%F},{he},{q},{n}"),
        ("Date,Hour,Quarter,mw", "{s:%F},{he},{q},{n}"),
        ("Date,Hour,Period,mw", "{s:%F},{he},{p},{n}"),
        ("Date,Periodo,mw", "{s:%F},H{he}Q{q},{n}"),
        ("epoch,mw", "{unix},{n}"),
        ("ts,mw", "{unix}000,{n}"),
        ("t (min),mw", "{minute},{n}"),
        ("minute,mw", "{minute},{n}"),
    ],
)
def test_quarter_hours_in_numbers(read, header, row):
    text = export(header, row.replace("{minute}", "#"), [15] * 96, zone="UTC")
    for n in range(96):
        text = text.replace("#", str(15 * n), 1)
    assert read(text, column="mw") == [1.5 + 4 * hour for hour in range(24)]


@pytest.mark.parametrize("column", [None, "mw"])
@pytest.mark.parametrize(
    "cell", ["2023年5月15日 0{}:00", "15 maja 2023 0{}:00", "2023-05-15 0{}.00.00"]
)
def test_times_that_are_not_understood_are_refused(read, cell, column):
    text = "when;mw\n" + "".join(f"{cell.format(n)};5{n}0\n" for n in range(4))
    assert "line 2, column 'when'" in refusal(read, text, column=column)


@pytest.mark.parametrize("header", ["position", "Nr", "lp.", ""])
def test_a_column_that_counts_orders_the_rows_and_shows_their_gaps(read, header):
    assert read(f"{header},mw\n1,300\n3,380\n2,320\n4,400\n", column="mw") == [300, 320, 380, 400]
    gaps = f"{header},mw\n1,300\n2,320\n5,380\n6,400\n"
    assert "line 4: a period is missing" in refusal(read, gaps, column="mw")
    assert "line 4: a period is missing" in refusal(read, gaps)


def test_where_keeps_one_series(read):
    rows = [
        f"2024-01-15 0{h}:00,{z},{n},{10 * h + n}" for h in range(3) for n, z in enumerate("NS")
    ]
    text = "\n".join(["Time,Zone,Id,mw", *rows])
    assert read(text, column="mw", where={"Zone": "S"}) == [1, 11, 21]
    assert read(text, where={"zone": "N", "Id": "0"}) == [0, 10, 20]
    assert "no row has 'W' in column 'Zone'" in refusal(read, text, where={"Zone": "W"})
    assert "no row has '1'" in refusal(read, text, where={"Zone": "N", "Id": "1"})
    assert "Did you mean 'Zone'" in refusal(read, text, where={"Zome": "N"})
    assert "`where`" in refusal(read, text, column="mw")


@pytest.mark.parametrize(
    "labels",
    [
        [f"H{n}" for n in range(1, 25)],
        [f"HE {n:02}" for n in range(1, 26)],
        [f"Hour {n} (MW)" for n in range(24)],
        [str(n) for n in range(1, 25)],
        [f"{n:02}:00" for n in range(24)],
        [f"{n % 24}:00" for n in range(1, 25)],
        [f"{n:02}-{(n + 1) % 24:02}" for n in range(24)],
    ],
    ids=range(7),
)
def test_a_row_for_each_day(read, labels):
    def rows(*days):
        values = ([*range(24 * n, 24 * n + 24), ""][: len(labels)] for n in range(len(days)))
        return [
            ["Date", *labels, "Total"],
            *([d, *v, 99] for d, v in zip(days, values, strict=True)),
        ]

    def text(*days):
        return "\n".join(",".join(map(str, row)) for row in rows(*days))

    assert read(text("2024-01-15", "2024-01-16")) == list(range(48))
    assert read(workbook(Load=rows("2024-01-15", "2024-01-16")), start="2024-01-16") == DAY_TWO
    assert "should follow" in refusal(read, text("2024-01-15", "2024-01-17"))


def test_columns_numbered_like_hours_can_be_buses(read):
    header = ",".join(map(str, range(1, 25)))
    assert read(f"hour,{header}\n1,{header}\n2,{header}\n", column="3") == [3, 3]


TIMES = pd.date_range("2024-01-15", periods=3, freq="h", tz="Europe/Madrid")
VALUES = [500.0, 800.0, 1000.0]


@pytest.mark.parametrize("index", [None, TIMES, TIMES.rename("time"), range(24, 27)])
@pytest.mark.parametrize("name", [None, "load", 2024])
@pytest.mark.parametrize("dtype", [int, float])
def test_a_series_from_pandas(read, index, name, dtype):
    assert read(pd.Series(VALUES, index, dtype, name).to_csv()) == VALUES


def test_only_the_points_below_it_show_that_a_zero_is_a_header(read):
    assert "line 1" in refusal(read, pd.Series(VALUES).to_csv(index=False))
    assert read("0\n0.5\n1\n") == [0, 0.5, 1]
    assert read("0\n500\n800\n") == [0, 500, 800]
    assert read("0.0\n0.5\n1.0\n") == [0, 0.5, 1]


@pytest.mark.parametrize("index", [TIMES, TIMES.rename("time")])
def test_a_frame_with_two_levels_of_columns(read, tmp_path, index):
    names = [("Hydro", "Output"), ("Hydro", "Consumption"), ("Wind Onshore", "Output")]
    frame = pd.DataFrame([[1, 2 + v, v] for v in VALUES], index, pd.MultiIndex.from_tuples(names))
    frame.tz_localize(None).to_excel(tmp_path / "frame.xlsx")
    for content in (frame.to_csv(), (tmp_path / "frame.xlsx").read_bytes()):
        assert read(content, column="Wind Onshore") == VALUES
        assert read(content, column="Hydro Consumption") == [502, 802, 1002]
        assert "'Hydro Output', 'Hydro Consumption'" in refusal(read, content, column="Hydro")


@pytest.mark.parametrize(
    "content",
    [
        'MW\n50\n""\n90\n',
        "MW\n50\n\n90\n80\n",
        "MW\n50\n \n90\n",
        "a,MW\nx,50\n,\nx,90\n",
        workbook(A=[["MW"], [50], [], [90]]),
    ],
    ids=range(5),
)
def test_an_empty_row_between_values_without_times_is_a_missing_value(read, content):
    assert "line 3: this row is empty" in refusal(read, content)


@pytest.mark.parametrize(
    "content",
    [
        "MW\n50\n70\n90\n\n\n",
        "MW,\n50,\n70,\n90,\n",
        "MW\n\n50\n\n70\n\n90\n",
        "MW\n50\n# noon\n70\n90\nSource: the operator\n",
        "hour,MW\n1,50\n,\n2,70\n3,90\n\nEnd of report\n* Provisional, as of May, 2024\n",
        'C,X,2023/05/16,04:00:00\nI,4,TIME,MW\nD,4,00:00,50\nD,4,01:00,70\nD,4,02:00,90\nC,"END",6\n',
        "time,load\n,p.u.\n00:00,50\n01:00,70\n02:00,90\n",
        "time,load\n,-\n00:00,50\n01:00,70\n02:00,90\n",
        "time,value,unit\n00:00,50000,kW\n01:00,70000,kW\n02:00,90000,kW\n",
        "time,Load (BG)\n00:00,50\n01:00,70\n02:00,90\n",
    ],
    ids=range(10),
)
def test_what_stands_around_the_values(read, content):
    assert read(content, column="MW" if "I,4" in content else None) == [50, 70, 90]


def test_rows_that_are_missing_at_the_end_of_the_last_day(read, caplog):
    lines = export("time,mw", f"{{s:{T}}},{{n}}").splitlines()
    assert "stop at 2024-01-15 23:00" in refusal(read, "\n".join(lines[:24] + lines[25:]), days=1)
    assert read("\n".join(lines[:31]), days=2) == list(range(30))
    assert "stop at 2024-01-16 06:00" in caplog.text


@pytest.mark.parametrize("top", ["1,0.50per", "hour,mw\noops"])
def test_a_mistyped_first_row_is_no_header(read, top):
    assert refusal(read, f"{top}\n2,0.57\n3,0.64\n4,0.71\n5,0.78\n").endswith(".")


def test_slightly_negative_values_are_zero_with_a_warning(read, caplog):
    assert read("Solar (MW)\n-3\n-2\n150\n900\n") == [0, 0, 150, 900]
    assert "2 in column 'Solar (MW)', from line 2 on, down to -3" in caplog.text
    assert "negative" in refusal(read, "Solar (MW)\n-3\n-2\n")
    assert "'-999' stands in place of a value" in refusal(read, "MW\n30000\n-999\n")


@pytest.mark.parametrize(
    ("header", "scale", "divisor", "warns"),
    [
        ("availability", "of a unit", 1, False),
        ("wind", "of a unit", 1, False),
        ("wind (MW)", "of a unit", 0.25, True),
        ("availability", "peak", 0.25, False),
        ("load (p.u.)", "of a load", 1, False),
        ("load (MW)", "of a load", 0.25, False),
        ("factor", "of a load", 0.25, True),
        ("current (A)", "of a load", 0.25, True),
    ],
)
def test_shares_are_not_divided_by_their_peak(read, caplog, header, scale, divisor, warns):
    assert read(f"{header}\n0.1\n0.25\n", scale=scale) == [0.1 / divisor, 0.25 / divisor]
    assert bool(caplog.text) == warns


def test_a_unit_that_is_not_converted_cannot_be_kept(read):
    assert "'current (A)'" in refusal(read, "current (A)\n1\n2\n")


@pytest.mark.parametrize(
    ("header", "factor"),
    [("GrossConsumptionMWh", 4), ("loadKW", 0.001), ("ImportkWh", 0.004), ("WindLt50kW_MWh", 4)],
)
def test_a_unit_that_is_joined_to_its_name(read, header, factor):
    text = export(f"time,{header}", f"{{s:{T}}},{{n}}", (15,) * 4)
    assert read(text, minutes=15) == pytest.approx([factor * n for n in range(4)])


def test_a_unit_in_the_title_is_named(read, caplog):
    assert read("Output of the 50 kW array\nhour,load\n1,5\n2,6\n") == [5, 6]
    assert read("All figures in kW\nhour,load (kW)\n1,500\n2,600\n") == [0.5, 0.6]
    assert not caplog.text
    assert read("All figures in kW\nhour,load\n1,5\n2,6\n") == [5, 6]
    assert "line 1 names a unit, 'kw', which is not applied" in caplog.text


def test_the_parts_of_an_hour_under_a_longer_header(read):
    header, row = "Delivery Date,Delivery Hour,Delivery Interval,Load", "{s:%F},{he},{q},{n}"
    text = export(header, row, (15,) * 100, "2024-11-03")
    assert read(text, minutes=15) == list(range(100))
    zones = text.replace("Delivery Interval", "Zone")
    assert "same time or period" in refusal(read, zones, column="Load")


def test_the_doubled_hour_keeps_its_order_in_a_sorted_file(read):
    text = export("Date,HourEnding,mw,DSTFlag", "{s:%F},{he},{n},{flag}", (60,) * 49, "2024-11-03")
    header, *rows = text.splitlines()
    rows[1:3] = rows[2], rows[1]
    assert read("\n".join([header, *rows])) == list(range(49))
    header, *rows = export("Date,Hour,mw", "{s:%F},{he},{n}", (60,) * 49, "2024-11-03").splitlines()
    assert read("\n".join([header, *rows[25:], *rows[:25]])) == list(range(49))


def test_rows_that_are_marked_by_a_letter_and_counted_at_the_end(read):
    top = "C,Hourly demand\nH,Date,Hour Ending,Total Load\nH,Date,HE,MWh"
    assert read(export(top, "D,{s:%m/%d/%Y},{he:02},{n}") + "T,72 lines\n") == list(range(72))


def test_a_column_with_longer_periods_than_its_table(read):
    rows = [f"2024-01-15 0{n // 4}:{n % 4 * 15:02},{'' if n % 2 else n},7" for n in range(8)]
    text = "\n".join(["time,actual,forecast", *rows])
    assert read(text, column="actual", minutes=30) == [0, 2, 4, 6]
    assert "line 6" in refusal(read, text.replace(",4,", ",,"), column="actual", minutes=30)


def test_a_date_in_the_first_row_of_its_day_alone(read):
    rows = [f"{'' if n % 24 else f'2024-01-1{n // 24}'},{n % 24 + 1},{n}" for n in range(72)]
    assert read("\n".join(["Date,Hour,mw", *rows]), start="2024-01-11", days=1) == DAY_TWO
    rows[24] = ",1,24"
    assert "same time or period" in refusal(read, "\n".join(["Date,Hour,mw", *rows]))


def test_an_index_beside_times_is_not_the_profile(read):
    assert read(export(",time,load", f"{{p}},{{s:{T}}},{{n}}")) == list(range(72))


def test_a_summary_below_the_values_is_not_one_of_them(read):
    assert read("zone,mw\nN,4\nN,8\nN,6\nAverage,6\nMax,8\n") == [4, 8, 6]
    assert read("case,mw\nlow,4\nmid,6\nmax,8\n") == [4, 6, 8]
    assert "line 14" in refusal(read, "mw\n" + "40\n60\n" * 6 + "600\n")
