from datetime import UTC, datetime, timedelta

import pytest

from gridhall.formats.profiles.reader import read_profile
from support.tables import refusal, saved, workbook

HOUR = timedelta(hours=1)


@pytest.fixture
def read(tmp_path):
    return lambda content, **options: read_profile(saved(tmp_path, content), **options)


def series(start, count, minutes=60, form="%Y-%m-%d %H:%M"):
    """Rows whose values count from 0."""
    times = (datetime.fromisoformat(start) + timedelta(minutes=minutes * n) for n in range(count))
    return [f"{time:{form}},{n}" for n, time in enumerate(times)]


def table(rows, header="time,load"):
    return "\n".join([header, *rows])


def clock_rows(day, hours, minutes=60):
    times = [f"{day} {hour:02}:{minute:02}" for hour in hours for minute in range(0, 60, minutes)]
    return [f"{time},{n}" for n, time in enumerate(times)]


@pytest.mark.parametrize(
    "content",
    [
        "0.8\n1\n1.125\n",
        "0,8\n1\n1,125\n",
        "0.8,1,1.125",
        "factor\n0,8\n1\n1,125\n",
        "Monday's curve\n\nLoad factor (%)\n80\n100\n112.5\n",
        "factor\n80%\n100%\n112.5%\n",
        "1,0.8\n2,1\n3,1.125\n",
        "Period;Factor;\n1;0,8;\n2;1;\n3;1,125;\n",
        "factor,hour,temperature\n1,1,20\n0.8,0,19\n1.125,2,21\n",
        ",x\n0,0.8\n1,1\n2,1.125\n",
        "Zeit\tLast\n\tkW\n00:00-01:00\t800\n01:00-02:00\t1000\n02:00-03:00\t1125\n",
        workbook(Curve=[["period", "factor"], [1, 0.8], [2, 1], [3, 1.125]]),
    ],
    ids=range(12),
)
def test_lists_of_factors(read, content):
    assert read(content) == [0.8, 1, 1.125]


def test_periods_before_whole_numbers_are_not_decimals(read):
    assert read("1,80\n2,90\n3,100\n4,70\n") == [80, 90, 100, 70]
    assert "one number or two" in refusal(read, "0,9\n1,1\n")
    assert read("0,9\n1,1\n", decimal=",") == [0.9, 1.1]


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%S",
        "%Y/%m/%d %H:%M",
        "%d.%m.%Y %H:%M",
        "%d/%m/%Y %H:%M",
        "%m/%d/%y %I:%M %p",
        "%d %b %Y %H:%M",
        "%Y-%m-%d %H:%M-05:00",
    ],
)
def test_ways_to_write_a_date(read, form):
    text = table(series("2024-02-01", 72, form=form))
    assert read(text, start="2024-02-02") == list(range(24, 72))
    assert read(text, start="2024-02-02", days=1) == list(range(24, 48))


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("date,time,load", "%Y-%m-%d,%H:%M"),
        ("date,hour,load", "%Y%m%d,%H"),
        ("year,month,day,hour,load", "%Y,%m,%d,%H"),
    ],
)
def test_times_in_several_columns(read, header, form):
    text = table(series("2024-02-01", 48, form=form), header)
    assert read(text, start="2024-02-02") == list(range(24, 48))


def test_a_workbooks_dates_and_serial_dates(read):
    rows = [[datetime(2024, 2, 1) + n * HOUR, n] for n in range(26)]
    assert read(workbook(Load=[["time", "load"], *rows]), start="2024-02-02") == [24, 25]
    serial = [f"{45323 + n / 24:.6f},{n}" for n in range(26)]
    assert read(table(serial), start="2024-02-02") == [24, 25]


def test_hours_named_by_their_end(read):
    rows = clock_rows("2024-02-01", range(1, 25))
    assert read(table(rows), start="2024-02-01") == list(range(24))
    text = table(series("2024-02-01 01:00", 24), "Interval ending,load")
    assert read(text, start="2024-02-01") == list(range(24))


def test_finer_rows_are_averaged_and_coarser_ones_repeated(read):
    five_minutes = table(series("2024-02-01", 25, minutes=5))
    assert read(five_minutes) == [5.5, 17.5]
    assert read(five_minutes, minutes=30) == [2.5, 8.5, 14.5, 20.5]
    assert read(table(series("2024-02-01", 2)), minutes=30) == [0, 0, 1, 1]
    assert read("hour,factor\n1,3\n2,4\n", minutes=30) == [3, 3, 4, 4]
    assert read("period,factor\n1,3\n2,4\n", minutes=30) == [3, 4]
    assert read(table(series("2024-02-01", 3, minutes=10)), minutes=15) == [1 / 3, 5 / 3]


def test_energy_per_quarter_hour_becomes_power(read):
    assert read(table(series("2024-02-01", 4, minutes=15), "time,Load [MWh]")) == [0 + 1 + 2 + 3]


@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize(
    ("day", "hours"),
    [
        ("2024-03-31", [0, 1, *range(3, 24)]),
        ("2024-10-27", [0, 1, 2, *range(2, 24)]),
        ("2024-03-10", [0, 1, *range(3, 24)]),
        ("2024-11-03", [0, 1, *range(1, 24)]),
    ],
)
def test_every_real_hour_counts_once(read, day, hours, minutes):
    rows = clock_rows(day, hours, minutes)
    assert read(table(rows), minutes=minutes) == list(range(len(rows)))
    assert read(table(rows[::-1]), minutes=minutes) == list(range(len(rows)))
    ordinary_day = clock_rows("2024-06-02", hours, minutes)
    assert "line" in refusal(read, table(ordinary_day))


@pytest.mark.parametrize(("month", "day", "hours"), [(3, 29, 23), (10, 25, 25)])
def test_counted_hours_on_a_day_when_clocks_change(read, month, day, hours):
    periods = [(day + n, p) for n, count in ((-1, 24), (0, hours), (1, 24)) for p in range(count)]
    rows = [f"2020,{month},{d},{p + 1},{n},0" for n, (d, p) in enumerate(periods)]
    text = table(rows, "Year,Month,Day,Period,1,2")
    assert read(text, column="1") == list(range(48 + hours))
    start = f"2020-{month}-{day}"
    assert read(text, column="1", start=start, days=1) == list(range(24, 24 + hours))
    assert read(text, column="1", start=f"2020-{month}-{day + 1}")[0] == 24 + hours


def test_offsets_from_utc_decide(read):
    start = datetime(2024, 10, 26, 22, tzinfo=UTC)
    zones = [2 if n < 3 else 1 for n in range(25)]
    rows = [f"{start + (n + z) * HOUR:%Y-%m-%dT%H:%M}+0{z}:00,{n}" for n, z in enumerate(zones)]
    assert read(table(rows), start="2024-10-27") == list(range(25))
    skipping = clock_rows("2024-03-31", [0, 1, 3])
    assert "02:00 should follow" in refusal(read, table(skipping, "Time (UTC),load"))


def test_a_blank_spring_hour_is_dropped_but_a_real_gap_is_not(read):
    text = "time,a,b\n2024-03-31 00:00,1,1\n2024-03-31 01:00,2,2\n#\n2024-03-31 03:00,3,3\n"
    assert read(text.replace("#", "2024-03-31 02:00,,"), column="a") == [1, 2, 3]
    assert "line 4" in refusal(read, text.replace("#", "2024-03-31 02:00,,7"), column="a")


def test_a_far_placeholder_ends_the_profile_and_a_near_one_is_a_fault(read, caplog):
    rows = series("2024-02-01", 24 * 10)
    rows[24 * 8 + 5] = "2024-02-09 05:00,N/A"
    assert read(table(rows)) == list(range(24 * 8))
    assert "line 199 has no value" in caplog.text
    assert "ends before 2024-02-09 00:00" in caplog.text
    assert "line 199" in refusal(read, table(rows), days=9)
    assert "`days` = 2" in refusal(read, table(rows), start="2024-02-07")
    assert read(table(rows), start="2024-02-10") == list(range(24 * 9, 24 * 10))


EVENING = table(series("2024-02-01 21:00", 6))


def test_a_start_may_name_a_time(read):
    assert read(EVENING, start="2024-02-01 22:00") == [1, 2, 3, 4, 5]


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("0.8x\n0.9\n1\n", {}, "line 1"),
        ("N/A\n0.9\n1\n", {}, "line 1"),
        ("factor\nabout 0.8\n0.9\n1\n", {}, "line 2"),
        ("factor\n0.8\n-1\n", {}, "negative"),
        ("factor\n0.8\ninf\n1\n", {}, "line 3"),
        ("factor\n", {}, "column of numbers"),
        ("period,factor\n1,0.8\n2,0.9\n4,1\n", {}, "line 4: a period is missing"),
        ("period,factor\n1,0.8\n2,0.9\n2,1\n", {}, "same time or period as line 3"),
        ("period,factor\n1,0.8\n2,0.9\nRest,0.85\n", {}, "line 4"),
        ("Load (MW)\n1.250\n980\n", {}, "--decimal"),
        ("hour,north,south\n1,5,6\n", {}, "'north', 'south'"),
        ("hour,north,south\n1,5,6\n", {"column": "nort"}, "Did you mean 'north'"),
        ("date,load\n01/02/2024,5\n01/03/2024,6\n", {}, "day or the month first"),
        ("factor\n1\n", {"start": "2024-02-01"}, "no dates"),
        (EVENING, {}, "does not begin at midnight"),
        (EVENING, {"start": "2024-02-01"}, "run from 2024-02-01 21:00 to 2024-02-02 02:00"),
        (EVENING, {"start": "01/02/2024"}, "year-month-day"),
    ],
    ids=range(17),
)
def test_faults(read, content, options, cause):
    assert cause in refusal(read, content, **options)
