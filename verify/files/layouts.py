"""The kinds of file that hold a table."""

from enum import StrEnum


class Layout(StrEnum):
    CSV = "csv"  # and any other text table
    JSON = "json"
    XLSX = "xlsx"  # read, but never written
    PARQUET = "parquet"
    NPZ = "npz"
    C = "c"
    FORTRAN = "fortran"
    BOOST = "boost"
    XSREF = "xsref"
