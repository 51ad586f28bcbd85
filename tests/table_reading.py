"""Our own tables, read back whole."""

from verify.tables.model import Table
from verify.tables.reading import header_of, rows_of, table_sheets


def open_tables(path):
    """One table with its file, or several for a folder in xsref's layout."""
    headed = ((sheet, header_of(sheet)) for sheet in table_sheets(path))
    return [(sheet.path, Table(header, rows_of(sheet, header.quantity))) for sheet, header in headed]
