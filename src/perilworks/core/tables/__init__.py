"""The one reader of users' tables: delimited text, workbooks and Parquet, as people save them."""

from perilworks.core.tables.columns import Column, header_key
from perilworks.core.tables.reading import read_header, read_table, table_from_frame
from perilworks.core.tables.table import Table

__all__ = ["Column", "Table", "header_key", "read_header", "read_table", "table_from_frame"]
