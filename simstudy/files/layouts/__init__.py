"""The ways in which programs write a bank. Each family of layouts has a file of its own."""

from simstudy.files.cells import is_number
from simstudy.files.layouts import catsim, flexmirt, headed, mirt_rows, tam
from simstudy.files.layouts.layout import Layout
from simstudy.files.model_names import StatedModels
from simstudy.files.table import Table


def has_header(first_row: list[str]) -> bool:
    return not all(is_number(cell) for cell in first_row if cell)


def recognise(table: Table, stated: str | None, models: StatedModels) -> Layout:
    """Read a bank's table in the layout that it shows, or in the one that the user stated."""
    if not table.header:
        return flexmirt.read(table) if flexmirt.fits(table) else catsim.read(table, stated)
    if stated is not None:
        raise table.fault(f"it has a header, which a {stated} array has not; drop --bank-layout")
    if mirt_rows.fits(table):
        return mirt_rows.read(table)
    return tam.read(table) if tam.fits(table) else headed.read(table, models)
