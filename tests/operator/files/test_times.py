from datetime import timedelta, timezone
from zoneinfo import ZoneInfo

import pytest

from nfplace.errors import InputError
from nfplace.files.tables.table_format import DateOrder, TableFormat
from nfplace.files.traffic.trace import read_trace

ONE_PM = 1773493200  # 2026-03-14 13:00 UTC
PARIS = ZoneInfo("Europe/Paris")
AUTUMN = 1792882800  # 2026-10-25 01:00 in Paris, where 02:00 comes twice


@pytest.fixture
def read(saved):
    """The time of each cell, in the cells' order."""

    def read(*cells, **form):
        rows = "".join(f'"{cell}",a,{number}\n' for number, cell in enumerate(cells))
        trace = read_trace(saved(f"time,gnb,mbps\n{rows}"), TableFormat(**form))
        return [trace.times[step] for step in trace.mbps[:, 0].argsort()]

    return read


@pytest.mark.parametrize(
    "cell",
    [
        "2026-03-14T13:00:00Z",
        "2026-03-14 13:00:00.000",
        "2026-03-14t18:30+0530",
        "2026-03-14 08:00:00 GMT-5",
        "2026/3/14 13:00 UTC",
        "14/03/2026 13:00",
        "3/14/2026, 1:00:00 PM",
        "14.03.26 13.00",
        "14-Mar-26 13:00",
        "Sat, March 14, 2026 1 pm",
        "20260314T130000Z",
        "202603141300",
        "1773493200",
        "1773493200.0",
        "1773493200000",
        "1773493200000000000",
    ],
)
def test_a_time_is_read_however_it_is_written(read, cell):
    assert read(cell) == [ONE_PM]


@pytest.mark.parametrize(
    ("cell", "form"),
    [
        ("2026-03-14 14:00", {"timezone": PARIS}),
        ("2026-03-14 14:00 CET", {"timezone": PARIS}),
        ("2026-03-14 13:00Z", {"timezone": PARIS}),
        ("2026-03-13 24:00", {"timezone": timezone(timedelta(hours=-13))}),
        ("26/03/14 13:00", {"date_order": DateOrder.YMD}),
        ("13h00 14.3.2026", {"time_format": "%Hh%M %d.%m.%Y"}),
        ("46095.5416666667", {"time_format": "excel"}),
        ("492637", {"time_format": "hours"}),
    ],
)
def test_options_give_the_format_and_zone_of_times(read, cell, form):
    assert read(cell, **form) == [ONE_PM]


def test_the_date_order_comes_from_an_unambiguous_date_or_an_option(read):
    third_of_april, fourth_of_march = ONE_PM + 20 * 86400, ONE_PM - 10 * 86400
    assert read("03/04/2026 13:00", "14/03/2026 13:00") == [third_of_april, ONE_PM]
    assert read("03/04/2026 13:00", "03/14/2026 13:00") == [fourth_of_march, ONE_PM]
    assert read("03/04/2026 13:00", date_order=DateOrder.MDY) == [fourth_of_march]
    assert read("03.04.2026 13:00") == [third_of_april]


def test_dotted_dates_begin_with_the_day_with_a_warning_unless_they_show_otherwise(saved, read):
    (warning,) = read_trace(saved("time,a\n03.04.2026,5\n04.04.2026,5\n"), TableFormat()).summary.warnings
    assert "03.04.2026 may be 3 April 2026 or 4 March 2026" in warning
    assert read("03.14.2026 13:00") == [ONE_PM]


def test_a_day_may_be_given_in_seconds_or_by_the_clock(read):
    assert read(0, 900) == [0, 900]
    first, second = read("00:00", "00:15", time_format="%H:%M")
    assert second - first == 900


def test_the_hour_that_the_clocks_repeat_is_told_apart_by_the_order_of_the_rows(read):
    night = [f"2026-10-25 {hour}:00" for hour in (1, 2, 2, 3)]
    hours = [AUTUMN + 3600 * hour for hour in range(4)]
    assert read(*night, timezone=PARIS) == hours
    assert read(*night[::-1], timezone=PARIS) == hours[::-1]
    assert read("2026-10-25 02:00 CET", "2026-10-25 02:00 CEST", timezone=PARIS) == [hours[2], hours[1]]


def test_each_gnb_has_its_own_repeated_hour(saved):
    rows = [f"2026-10-25 {hour}:00,{gnb},{n}" for gnb in "ab" for n, hour in enumerate((1, 2, 2, 3))]
    trace = read_trace(saved("\n".join(rows)), TableFormat(timezone=PARIS))
    assert trace.mbps.T.tolist() == [[0, 1, 2, 3]] * 2


def test_the_hour_that_the_clocks_skip_is_no_gap(read):
    before, after = read("2026-03-29 01:00", "2026-03-29 03:00", timezone=PARIS)
    assert after - before == 3600


@pytest.mark.parametrize(
    ("cells", "form", "message"),
    [
        (["03/03/2026", "03/04/2026"], {}, ":3: 03/04/2026 may be 3 April 2026 or 4 March 2026; .*--date-order dmy"),
        (["03.04.2026 23:00", "03.05.2026 00:00"], {}, ":2: .*--date-order dmy or --date-order mdy"),
        (["26.03.14 23:00", "26.03.15 00:00"], {}, ":2: .*--date-order dmy or --date-order ymd"),
        (["14/03/26"], {}, "--date-order dmy or --date-order ymd"),
        (["14/03/2026", "03/15/2026"], {}, ":3: 03/15/2026 is not a valid date"),
        (["14/03/2026"], {"date_order": DateOrder.MDY}, ":2: 14/03/2026 is not a valid date"),
        (["2026-02-30 00:00:00"], {}, "not a valid date"),
        (["2026-03-14 25:00"], {}, "not a valid date"),
        (["0026-03-14 00:00:00"], {}, "not between 1970 and 2128"),
        (["2026-03-14", "Total"], {}, ":3: .*'Total'; .*remove a row"),
        (["12:00"], {}, "--time-format"),
        (["12:00"], {"time_format": "%d"}, "does not fit --time-format %d"),
        ([0, 1, 2], {}, "0 is not Unix time; .*--time-format"),
        ([46095.5], {}, "--time-format .*excel"),
        ([2026031413], {}, "Unix time, or a date and an hour"),
        ([ONE_PM, ONE_PM * 1000], {}, ":3: .*not Unix time in the unit of"),
        ([ONE_PM, "2026-03-14"], {}, ":3: .*one form"),
        (["2026-03-14 12:00Z", "2026-03-14 13:00"], {}, ":3: .*no offset.*--timezone"),
        (["2026-03-14 12:00 IST"], {}, "IST .*--timezone"),
        (["2026-03-29 02:30"], {"timezone": PARIS}, "the clocks of Europe/Paris skip"),
        (["2026-10-25 02:00"] * 2, {}, ":3: .*if the clocks went back then, give --timezone"),
        ([f"2026-10-25 {hour}:00" for hour in (3, 2, 1, 2, 4)], {"timezone": PARIS}, "not in order of time"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_what_is_wrong_or_ambiguous_is_refused(read, cells, form, message):
    with pytest.raises(InputError, match=message):
        read(*cells, **form)
