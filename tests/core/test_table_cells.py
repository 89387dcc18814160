"""Numbers, dates, flags and text as people write them."""

from datetime import UTC, date, datetime, timedelta, timezone

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from shared_data import SHARED, needs_shared

from perilworks.core.errors import InputError
from perilworks.core.tables import Column, header_key, read_table, table_from_frame


def typed(cells, kind="number", **options):
    table = table_from_frame(pl.DataFrame({"a": cells}), [Column("a", kind, **options)])
    return table.frame["a"].to_list()


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("1,234,567.5", 1234567.5),
        ("1.234.567,5", 1234567.5),
        ("1\u202f234,567", 1234.567),
        ("1'234'567", 1234567),
        ("12,34,567", 1234567),
        ("0,125", 0.125),
        ("1,5E-3", 0.0015),
        ("−76.8°", -76.8),
        ("-$1,200.00", -1200),
        ("US$ 12", 12),
        ("12,5\xa0€", 12.5),
        ("(1,200.5)", -1200.5),
        ("76.8-", -76.8),
        ("７．６", 7.6),
        ('="12"', 12),
    ],
)
def test_spellings_of_a_number(cell, value):
    assert typed([cell]) == [value]


@pytest.mark.parametrize(
    "cell",
    ["1,23,4", "1 2", "10²", "5%", "1.2M", "18.2 N", "inf", "1e999", "NaN", "#REF!", "--5", "$"],
)
def test_what_is_not_a_finite_number_is_refused(cell):
    with pytest.raises(InputError, match="row 2, field 'a'"):
        typed(["1", cell])


def test_missing_values_where_allowed():
    assert typed(["1", "", "NA", "#N/A", "NaN", " - ", None], allow_empty=True) == [1] + [None] * 6
    assert typed([1.0, float("nan")], allow_empty=True) == [1, None]
    with pytest.raises(InputError, match="not finite"):
        typed([float("inf")], allow_empty=True)


def test_a_column_settles_its_own_doubtful_numbers():
    assert typed(["1,234", "2.5"]) == [1234, 2.5]
    assert typed(["1,234", "2,5"]) == [1.234, 2.5]
    assert typed(["1.234", "1.000.000"]) == [1234, 1e6]
    assert typed(["18,250"], maximum=90) == [18.25]
    with pytest.raises(InputError, match=r"1234 or 1\.234"):
        typed(["1,234", "7"], minimum=50)
    with pytest.raises(InputError, match=r"row 3.*mixes decimal marks"):
        typed(["1.5", "2.5", "3,5"])
    with pytest.raises(InputError, match=r"row 2.*mixes currencies"):
        typed(["$1", "€2"])


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("a;b\n0,5;1.250", 1250),
        ("a;b\n0.5;1.250", 1.25),
        ('a,b\n0.5,"1,250"', 1250),
        ("a,b\n1,1.250", 1.25),
        ("a;b\n1;1.250", None),
        ('a,b\n1,"1,250"', None),
        ("a;b;c\n0,5;1.250;0.5", None),
    ],
)
def test_other_columns_settle_the_rest_or_it_is_refused(tmp_path, text, value):
    (tmp_path / "t").write_text(text)
    columns = [Column(name) for name in "abc"]
    if value is None:
        with pytest.raises(InputError, match=r"field 'b': this could be 1250 or 1\.25"):
            read_table(tmp_path / "t", columns)
    else:
        assert read_table(tmp_path / "t", columns).numbers("b") == [value]


@pytest.mark.parametrize(
    ("cell", "iso"),
    [
        ("1692-06-07", "1692-06-07"),
        ("1900-10-2909:11:00.25", "1900-10-29T09:11:00.25"),
        ("2010-01-12 16:53:10-05:00", "2010-01-12T21:53:10"),
        ("2010/1/12 21:53 UTC", "2010-01-12T21:53"),
        ("20100112T215310Z", "2010-01-12T21:53:10"),
        ("1/13/2010 12:05 AM", "2010-01-13T00:05"),
        ("13.01.2010 4:53 p. m.", "2010-01-13T16:53"),
        ("12-Jan-2010", "2010-01-12"),
        ("12 de enero de 2010", "2010-01-12"),
        ("Tuesday, January 12th, 2010", "2010-01-12"),
        ("1999-12-31 23:59:60", "2000-01-01"),
        ("03/03/2010", "2010-03-03"),
        (date(1843, 2, 8), "1843-02-08"),
    ],
)
def test_spellings_of_a_time(cell, iso):
    assert typed([cell], "time") == [datetime.fromisoformat(iso).replace(tzinfo=UTC)]


def test_day_order_comes_from_the_column():
    assert typed(["01/02/2024", "13/02/2024"], "time")[0].month == 2
    assert typed(["01/02/2024", "02/13/2024"], "time")[0].month == 1


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (["01/02/2024"], "first or second"),
        (["13/02/2024", "02/13/2024"], "row 2.*month comes first"),
        (["13/02/24"], "century"),
        (["2023-02-29"], "no such date"),
        (["2023-13-01"], "no such date"),
        (["2023-01-01 25:00"], "no such date"),
        (["2023-01-01 10:00 EST"], "not a date"),
        (["45292"], "day number"),
    ],
)
def test_doubtful_times_are_refused(cells, cause):
    with pytest.raises(InputError, match=cause):
        typed(cells, "time")


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.lists(st.datetimes(datetime(1000, 1, 1), datetime(2200, 1, 1)), min_size=1),
    st.integers(-48, 56),
)
def test_iso_times_agree_with_the_standard_library(times, quarter_hours):
    times = [time.replace(tzinfo=timezone(timedelta(minutes=15 * quarter_hours))) for time in times]
    assert typed([time.isoformat() for time in times], "time") == times


@needs_shared
def test_real_catalogues():
    paths = sorted((SHARED / "data/earthquake/catalogue").glob("*.csv*"))
    assert paths
    for path in paths:
        table = read_table(path, [Column("time", "time", True, ("date",))])
        texts = read_table(path, [Column("time", "text", True, ("date",))]).frame["time"]
        plain = (datetime.fromisoformat(f"{t[:10]} {t[10:].lstrip('T ')}") for t in texts)
        assert table.frame["time"].to_list() == [time.replace(tzinfo=UTC) for time in plain]


def test_flags():
    assert typed(["1", "False", " Sí", "no"], "flag") == [True, False, True, False]
    assert typed([1.0, 0.0], "flag") == typed([True, False], "flag") == [True, False]
    with pytest.raises(InputError, match="yes or no"):
        typed(["2"], "flag")


def test_text_that_looks_alike_is_equal():
    assert set(typed(["San José", " San\xa0Jose\u0301 "], "text")) == {"San José"}
    assert typed([7.0], "text") == ["7"]


def test_header_keys():
    assert header_key(" Región_1 ") == header_key("REGION 1")
    assert header_key("Lat (deg)") == "lat"
    assert header_key("SA(1.0)") != header_key("SA(10)")
    assert header_key("value (millions)") != "value"
