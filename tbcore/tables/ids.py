"""The names that a table gives to its places."""

from tbcore.tables.table import Table


def ids_of(table: Table) -> list[str] | None:
    column = next(filter(table.has, ("id", "site", "name")), None)
    ids = [] if column is None else table.labels(column)
    return ids if any(ids) else None
