"""One reader for every table: CSV, TSV and workbooks as people save them, and data in memory."""

from stringbound.kit.tables.columns import find_weights
from stringbound.kit.tables.files import read_text
from stringbound.kit.tables.join import join_numbers
from stringbound.kit.tables.labelled import Column, Labelled, read_labelled, split_column
from stringbound.kit.tables.matrix import Matrix, read_matrix
from stringbound.kit.tables.numerals import Kind
from stringbound.kit.tables.pairs import Pairs, read_pairs
from stringbound.kit.tables.reading import read_table
from stringbound.kit.tables.symbols import SymbolRows, read_symbols
from stringbound.kit.tables.table import Labels, Table
from stringbound.kit.tables.words import WEIGHT_NAMES, X_NAMES, Y_NAMES, fold, is_nameless, listed

__all__ = [
    "WEIGHT_NAMES",
    "X_NAMES",
    "Y_NAMES",
    "Column",
    "Kind",
    "Labelled",
    "Labels",
    "Matrix",
    "Pairs",
    "SymbolRows",
    "Table",
    "find_weights",
    "fold",
    "is_nameless",
    "join_numbers",
    "listed",
    "read_labelled",
    "read_matrix",
    "read_pairs",
    "read_symbols",
    "read_table",
    "read_text",
    "split_column",
]
