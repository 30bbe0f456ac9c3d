"""One reader for every table: CSV, workbooks, Parquet and map layers, and data in memory.

A table is read in four steps. Bytes become cells (`sources`). Cells become a `Table`, without its
titles and totals and under its header (`layout`). Columns get roles, by the lists in
`words.toml` (`roles`). Last, a module for each shape of table takes out the ids and the numbers:
`matrix`, `pairs`, `labelled`, `join`, `lists` and `symbols`. What it means is checked by `rows`
and `distances`.
"""

from typing import TYPE_CHECKING

from stringbound.forwarding import forward

if TYPE_CHECKING:
    from stringbound_files.sources.cells import listed as listed
    from stringbound_files.sources.files import check_encoding as check_encoding
    from stringbound_files.sources.files import describe as describe
    from stringbound_files.sources.files import files_of as files_of
    from stringbound_files.sources.files import read_text as read_text
    from stringbound_files.sources.files import split_column as split_column
    from stringbound_files.tables.join import Column as Column
    from stringbound_files.tables.join import join_numbers as join_numbers
    from stringbound_files.tables.labelled import read_labelled as read_labelled
    from stringbound_files.tables.matrix import Matrix as Matrix
    from stringbound_files.tables.matrix import read_matrix as read_matrix
    from stringbound_files.tables.numerals import Kind as Kind
    from stringbound_files.tables.numerals import MissingDistanceError as MissingDistanceError
    from stringbound_files.tables.pairs import Labelled as Labelled
    from stringbound_files.tables.pairs import Pairs as Pairs
    from stringbound_files.tables.pairs import read_pairs as read_pairs
    from stringbound_files.tables.reading import read_table as read_table
    from stringbound_files.tables.roles import find_weights as find_weights
    from stringbound_files.tables.symbols import SymbolRows as SymbolRows
    from stringbound_files.tables.symbols import read_symbols as read_symbols
    from stringbound_files.tables.table import Labels as Labels
    from stringbound_files.tables.table import Table as Table
    from stringbound_files.tables.words import NAMES as NAMES
    from stringbound_files.tables.words import WEIGHT_NAMES as WEIGHT_NAMES
    from stringbound_files.tables.words import X_NAMES as X_NAMES
    from stringbound_files.tables.words import Y_NAMES as Y_NAMES
    from stringbound_files.tables.words import fold as fold
    from stringbound_files.tables.words import is_nameless as is_nameless
else:
    __getattr__, __dir__ = forward(__name__)
