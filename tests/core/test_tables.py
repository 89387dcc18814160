"""Layouts and file formats. Single cells are tested in test_table_cells.py."""

import csv
import gzip
import io
import random
import zipfile
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np
import polars as pl
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

from perilworks.core.errors import InputError
from perilworks.core.tables import Column, read_header, read_table

COLUMNS = (
    Column("name", "text", required=True),
    Column("rate", required=True, aliases=("frequency", "annual_rate"), fallbacks=("f",)),
    Column("loss", required=True, minimum=0),
    Column("sd", allow_empty=True),
)
CLEAN = "name,rate,loss\nLimón,0.5,1250\nb,0.25,30.5\n"
CELLS = [["name", "rate", "loss"], ["Limón", 0.5, 1250], ["b", 0.25, 30.5]]
EXPECTED = [("Limón", 0.5, 1250.0), ("b", 0.25, 30.5)]


@pytest.fixture
def read(tmp_path):
    def read(contents, columns=COLUMNS, **options):
        path = tmp_path / "table"
        path.write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return read_table(path, columns, **options)

    return read


def workbook(first_row=0, hidden=(), **sheets):
    data = io.BytesIO()
    with xlsxwriter.Workbook(data, {"default_date_format": "yyyy-mm-dd"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            if name in hidden:
                sheet.hide()
            for k, row in enumerate(rows):
                sheet.write_row(first_row + k, 1, row)
    return data.getvalue()


def zipped(members):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        for name, contents in members.items():
            archive.writestr(name, contents)
    return data.getvalue()


def open_document(rows):
    def cell(value):
        kind = '"string"' if isinstance(value, str) else f'"float" office:value="{value}"'
        text = f"<text:p>{value}</text:p>"
        return f"<table:table-cell office:value-type={kind}>{text}</table:table-cell>"

    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": f'<table:table table:name="a">{body}</table:table>',
        }
    )


def parquet(rows):
    data = io.BytesIO()
    pl.DataFrame(rows[1:], schema=rows[0], orient="row").write_parquet(data)
    return data.getvalue()


SAME_TABLE = {
    "clean": (CLEAN, [2, 3]),
    "no last newline": (CLEAN.strip(), [2, 3]),
    "tabs": (CLEAN.replace(",", "\t"), [2, 3]),
    "bars": (CLEAN.replace(",", " | "), [2, 3]),
    "spaces": (CLEAN.replace(",", "   "), [2, 3]),
    "decimal comma": ("name;rate;loss\nLimón;0,5;1.250\nb;0,25;30,5\n", [2, 3]),
    "declared": ("sep=:\n" + CLEAN.replace(",", ":"), [3, 4]),
    "carriage returns": (CLEAN.replace("\n", "\r"), [2, 3]),
    "comment": ("#,,\"by='x', date=3\"\n" + CLEAN + "# the end\n", [3, 4]),
    "commented header": ("# " + CLEAN, [2, 3]),
    "titles": ('"Loss, by name\nloss\n\n' + CLEAN, [5, 6]),
    "empty rows": (CLEAN.replace("\nb", "\n\n,,\n  \nb") + ",,\n\n", [2, 6]),
    "trailing separators": (CLEAN.replace("\n", ",,\n"), [2, 3]),
    "one trailing separator": (CLEAN.replace("1250", "1250,"), [2, 3]),
    "headers": (CLEAN.replace("name,rate,loss", " NAME , Annual Rate,Loss\xa0"), [2, 3]),
    "joined files": (CLEAN.replace("\nb", "\nname,rate,loss\nb"), [2, 4]),
    "quoted newline": ('name,rate,loss,x\nLimón,0.5,1250,"a\n""b"""\nb,0.25,30.5,\n', [2, 4]),
    "stray quote": ('name,rate,loss,x\nLimón,0.5,1250,5" pipe\nb,0.25,30.5,2"\n', [2, 3]),
    "remark left off": ("name,rate,loss,x\nLimón,0.5,1250,old\nb,0.25,30.5\n", [2, 3]),
    "exact name wins": ("name,frequency,rate,loss\nLimón,1,0.5,1250\nb,1,0.25,30.5\n", [2, 3]),
    "alias beats fallback": ("name,f,frequency,loss\nLimón,1,0.5,1250\nb,1,0.25,30.5\n", [2, 3]),
    "gzip": (gzip.compress(CLEAN.encode("utf-16")), [2, 3]),
    "zip": (zipped({"a.csv": CLEAN, "__MACOSX/._a.csv": "x"}), [2, 3]),
    "parquet": (parquet(CELLS), [1, 2]),
    "ods": (open_document(CELLS), [2, 3]),
    "xlsx": (workbook(2, notes=[["Read me"]], data=[["Title"], [], *CELLS]), [6, 7]),
    "hidden sheet": (workbook(hidden=["old"], new=CELLS, old=CELLS[:2]), [2, 3]),
    "gzip of xlsx": (gzip.compress(workbook(a=CELLS)), [2, 3]),
}


@pytest.mark.parametrize("form", SAME_TABLE)
def test_every_form_gives_the_same_table_with_its_own_row_numbers(read, form):
    contents, rows = SAME_TABLE[form]
    table = read(contents)
    assert table.frame.rows() == EXPECTED
    assert table.rows.tolist() == rows


REFUSED = {
    "empty": ("\n \n", "is empty"),
    "header only": ("name,rate,loss\n", "no rows"),
    "missing column": ("name,rate,los\na,1,2\n", "row 1: there is no column 'loss'.*'los'"),
    "two aliases": ("name,frequency,annual_rate,loss\na,1,2,3\n", "could each be 'rate'"),
    "repeated header": ("name,rate,loss,loss\na,1,2,3\n", r"column 3\) and 'loss' \(column 4"),
    "long row": (CLEAN + "c,0.1,1,250\n", "row 4: the row has more cells"),
    "long row, empty end": ("name,rate,loss,x\na,1,2,\nb,1,1,250,\n", "row 3: the row has more"),
    "short row": ("name,rate,loss,sd\na,1,2,3\nb,2,3\n", "row 3: the row has 3 of"),
    "total": (CLEAN + "Total,,1280.5\n", "row 4: .*totals"),
    "full total": (CLEAN + "TOTAL,0.75,1280.5\n", "row 4: .*totals"),
    "subtotal": (CLEAN + "North total,0.75,1280.5\nc,1,2\n", "row 4: .*totals"),
    "total first": ("name,rate,loss\nSum,3,7\na,1,3\nb,2,4\n", "row 2: .*totals"),
    "footnote": (CLEAN + "Source: census,,\n", "row 4: .*footnote"),
    "data above": ("a,1,2\n" + CLEAN, "row 1: this looks like data"),
    "open quote": (CLEAN + '"c,1,2\nd,1,2\n', "row 4: a quotation mark"),
    "ditto marks": ('name,rate,loss,x\na,1,2,"\nb,1,2,"\n', "row 2, field 'x': a quotation"),
    "negative": (CLEAN + "c,1,-2\nd,1,-3\n", "row 4, field 'loss'.*negative.*'-2'.*1 more row"),
    "empty cell": (CLEAN + "c,,2\n", "row 4, field 'rate': the cell has no value"),
    "xml": ('<?xml version="1.0"?>\n<a/>', "XML"),
    "two sheets": (workbook(a=CELLS, b=CELLS), "'a', 'b' each hold"),
    "stray cell": (workbook(a=[*CELLS, *[[]] * 50_000, [None] * 4000 + [1]]), "unused rows"),
    "cut workbook": (workbook(a=CELLS)[:900], "damaged"),
    "cut parquet": (parquet(CELLS)[:-20], "damaged"),
    "two files": (zipped({"a.csv": CLEAN, "b.csv": CLEAN}), "a.csv, b.csv"),
}


@pytest.mark.parametrize("fault", REFUSED)
def test_faults_are_named(read, fault):
    contents, message = REFUSED[fault]
    with pytest.raises(InputError, match=message):
        read(contents)


def test_rows_that_only_resemble_totals_or_comments_are_kept(read):
    table = read("name,rate,loss,sd\na,1,1,\n#12,1,7,\nTotal Kingston,2,5,\n")
    assert table.frame["name"].to_list() == ["a", "#12", "Total Kingston"]
    assert "row 3" in table.notes[0]
    assert len(read("name,rate,loss\nTotal,1,1\nTotal,1,1\nTotal,2,2\n")) == 3


def test_a_title_that_gives_a_scale_is_noted(read):
    assert "'thousands'" in read("Losses in thousands\n" + CLEAN).notes[0]
    assert "'millones'" in read(workbook(a=[["En millones"], *CELLS])).notes[0]
    assert read("Losses\n" + CLEAN).notes == ()


def test_workbook_numbers_keep_their_digits_and_text_is_read_as_text(read):
    rows = [["a", "b", "t", "x"], [1.23456789012e-12, "1.234", datetime(2020, 1, 2, 3, 4), 2e-11]]
    rows.append([1.234, "5,5", "1843-02-08", 7])
    table = read(
        workbook(s=rows), [Column("a"), Column("b"), Column("t", "time")], keep_others=True
    )
    assert table.frame.rows() == [
        (1.23456789012e-12, 1234, datetime(2020, 1, 2, 3, 4, tzinfo=UTC), "2e-11"),
        (1.234, 5.5, datetime(1843, 2, 8, tzinfo=UTC), "7"),
    ]


def test_other_columns_and_absent_columns(read):
    table = read("name,q,rate,q,loss\n007,A,1,B,2\n", keep_others=True)
    assert table.frame.to_dicts() == [{"name": "007", "rate": 1, "loss": 2, "q": "A", "q_2": "B"}]
    assert table.numbers("sd", 3).tolist() == [3]
    assert np.isnan(table.numbers("sd")).all()


def test_refuse_uses_the_files_row_and_header(read):
    table = read("Title\nname,Frequency,loss\na,1,2\nb,5,2\nc,6,2\nd,7,2\n")
    table.refuse(table.numbers("rate") > 7, "rate", "never")
    with pytest.raises(
        InputError, match=r"row 4, field 'Frequency': high \(found 5\); 2 more rows"
    ):
        table.refuse(table.numbers("rate") > 1, "rate", "high")


def test_a_single_column_may_hold_decimal_commas(read):
    assert read("loss\n1,5\n2,25\n", [Column("loss")]).numbers("loss").tolist() == [1.5, 2.25]


def test_a_header_alone_may_be_allowed(read):
    columns = [Column("a"), Column("b", "time"), Column("c", "flag"), Column("d", "text")]
    assert read("a;b;c;d", columns, allow_no_rows=True).frame.shape == (0, 4)


@pytest.mark.parametrize("form", ["titles", "decimal comma", "comment", "xlsx", "parquet"])
def test_header_is_found_without_knowing_the_columns(tmp_path, form):
    contents = SAME_TABLE[form][0]
    (tmp_path / "t").write_bytes(contents.encode() if isinstance(contents, str) else contents)
    assert read_header(tmp_path / "t") == ["name", "rate", "loss"]


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    rows=st.lists(
        st.tuples(
            st.text('ab,;"\n é', max_size=6).map("x{}x".format),
            st.floats(allow_nan=False, allow_infinity=False),
            st.integers(0, 10**12),
        ),
        max_size=6,
    ),
    separator=st.sampled_from(",;\t|"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_what_the_standard_library_writes_is_read_back(tmp_path_factory, rows, separator, quoting):
    rows = [("first", 0.5, 1), *rows]
    path = tmp_path_factory.getbasetemp() / "round_trip.csv"
    with path.open("w", encoding="utf-8", newline="") as stream:
        csv.writer(stream, delimiter=separator, quoting=quoting).writerows([CELLS[0], *rows])
    assert read_table(path, COLUMNS).frame.rows() == rows


def test_damaged_text_gives_a_table_or_an_input_error(read):
    rng, tables = random.Random(1), 0
    for _ in range(200):
        data = bytearray(CLEAN.encode())
        for _ in range(rng.randint(1, 4)):
            k = rng.randrange(len(data))
            data[k : k + rng.randint(0, 3)] = rng.choices(
                b',;"\n\r #.-1\xe9\x00', k=rng.randint(0, 2)
            )
        with suppress(InputError):
            tables += read(bytes(data)).frame["loss"].is_finite().all()
    assert 0 < tables < 200
