from contextlib import suppress
from datetime import datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from chancegrid.io.series.stamps import parse_stamp

EPOCH = datetime(1970, 1, 1)
MINUTES = st.datetimes(datetime(1970, 1, 1), datetime(2068, 1, 1)).map(
    lambda moment: moment.replace(second=0, microsecond=0)
)
PLAIN = [
    "%Y-%m-%d %H:%M",
    "%Y-%m-%dT%H:%M:%S.000",
    "%Y/%m/%d %H:%M:%S",
    "%Y%m%d %H:%M",
    "%Y%m%d%H%M",
    "%Y%m%dT%H%M%S",
    "%d.%m.%Y %H:%M",
    "%d %B %Y %H:%M",
    "%d-%b-%y %I:%M %p",
    "%b %d, %Y, %I:%M%p",
    "%a, %d %b %Y %H:%M:%S",
]


def moment_of(stamp, order):
    return EPOCH + timedelta(getattr(stamp.day, order), stamp.clock.seconds)


@settings(max_examples=300)
@given(MINUTES, st.sampled_from(PLAIN))
def test_unambiguous_forms_read_the_same_either_way(moment, form):
    stamp = parse_stamp(moment.strftime(form))
    assert moment_of(stamp, "day_first") == moment_of(stamp, "month_first") == moment


@given(MINUTES)
def test_slashes_keep_both_readings(moment):
    assert moment_of(parse_stamp(f"{moment:%d/%m/%Y %H:%M}"), "day_first") == moment
    stamp = parse_stamp(f"{moment.month}/{moment.day}/{moment:%y %I:%M:%S %p}")
    assert moment_of(stamp, "month_first") == moment
    assert (stamp.day.day_first is None) == (moment.day > 12)


@given(MINUTES, st.integers(-48, 56))
def test_offsets(moment, quarters):
    zone = timezone(timedelta(minutes=15 * quarters))
    stamp = parse_stamp(moment.replace(tzinfo=zone).isoformat())
    assert (moment_of(stamp, "day_first"), stamp.clock.offset_s) == (moment, 900 * quarters)


@settings(max_examples=500)
@given(MINUTES, st.sampled_from(PLAIN), st.integers(0, 25), st.text("09-/:. TZ+a²٣", max_size=4))
def test_damaged_stamps_parse_or_raise_value_error(moment, form, cut, junk):
    text = moment.strftime(form)
    with suppress(ValueError):
        parse_stamp(text[:cut] + junk + text[cut + 1 :])


@pytest.mark.parametrize(
    ("text", "expected", "offset_h"),
    [
        ("2023-12-31 24:00", "2024-01-01 00:00", None),
        ("2024-01-01 12:00 AM", "2024-01-01 00:00", None),
        ("2024-01-01 00:59:59.997", "2024-01-01 01:00", None),
        ("2018-03-01 00:00:00-06", "2018-03-01 00:00", -6),
        ("2024-07-01 03:00 CDT", "2024-07-01 03:00", -5),
        ("1704070800", "2024-01-01 01:00", 0),
        ("45292.5", "2024-01-01 12:00", None),
    ],
)
def test_special_forms(text, expected, offset_h):
    stamp = parse_stamp(text, ZoneInfo("America/Chicago"))
    assert moment_of(stamp, "day_first") == datetime.fromisoformat(expected)
    assert stamp.clock.offset_s == (offset_h and offset_h * 3600)


@pytest.mark.parametrize(
    "text",
    [
        "2023-02-29 00:00",
        "2023-01-01 24:15",
        "2023-01-01 13:00 PM",
        "2023-01-01 01:60",
        "9999-12-31 00:00",
        "2023-01-01 00:00 CST",
        "01.01.2023 00:00 - 02.01.2023 00:00",
    ],
)
def test_impossible_stamps(text):
    with pytest.raises(ValueError, match=r"time|date|interval"):
        parse_stamp(text)


MONTHS = {
    "{0.day}. {1} {0.year} {0:%H:%M} Uhr": "Januar Februar März April Mai Juni Juli August"
    " September Oktober November Dezember",
    "Di., {0:%d}-{1}-{0:%y %H:%M}": "JAN FEB MRZ APR MAI JUN JUL AUG SEP OKT NOV DEZ",
    "mardi {0.day} {1} {0.year} à {0:%Hh%M}": "janv. févr. mars avr. mai juin juil. août sept."
    " oct. nov. déc.",
    "{0.day} de {1} de {0.year}, {0:%H:%M}": "enero febrero marzo abril mayo junio julio agosto"
    " septiembre octubre noviembre diciembre",
}


@settings(max_examples=200)
@given(MINUTES, st.sampled_from(list(MONTHS)))
def test_months_in_other_languages(moment, form):
    stamp = parse_stamp(form.format(moment, MONTHS[form].split()[moment.month - 1]))
    assert moment_of(stamp, "month_first") == moment


@given(
    MINUTES, st.sampled_from(["%m/%d %H:%M:%S", "%b %d %H:%M", "%d.%m. %H:%M", "%d-%b %I:%M %p"])
)
def test_an_hour_does_not_pass_for_a_year(moment, form):
    stamp = parse_stamp(moment.strftime(form))
    assert (stamp.has_year, moment_of(stamp, "month_first")) == (False, moment.replace(year=2000))
