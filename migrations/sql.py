"""Helpers for migrations: plain SQL, and views in which every column must have its comment."""

import importlib
from pathlib import Path
from types import ModuleType

from alembic import op

# A column is a line: `name = expression -- comment`, or `table.name -- comment`.
SEPARATOR = " -- "


def create_view(name: str, comment: str, columns: str, source: str) -> None:
    """Replaces a view of the same name, which PostgreSQL allows only if its old columns all stay."""
    selected, comments = _columns(name, columns)
    run(f"CREATE OR REPLACE VIEW concur.{name} AS SELECT {selected} FROM {source}")
    run(f"COMMENT ON VIEW concur.{name} IS {_literal(comment)};{comments}")


def _columns(name: str, columns: str) -> tuple[str, str]:
    """The select list, and the statements that comment on its columns."""
    selected, comments = [], []
    for line in filter(None, map(str.strip, columns.splitlines())):
        definition, remark = line.split(SEPARATOR)
        column, named, expression = definition.partition(" = ")
        if not named:
            column, expression = definition.rpartition(".")[2], definition
        selected.append(f'{expression} AS "{column}"')
        comments.append(f'COMMENT ON COLUMN concur.{name}."{column}" IS {_literal(remark)}')
    return ", ".join(selected), ";".join(comments)


def run(statements: str) -> None:
    """Run SQL in which the private tables need no prefix."""
    connection = op.get_bind()
    before = connection.exec_driver_sql("SHOW search_path").scalar()
    connection.exec_driver_sql("SET LOCAL search_path = concur_data;" + statements.replace("%", "%%"))
    connection.exec_driver_sql("SELECT set_config('search_path', %s, true)", (before,))


def _literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def earlier(revision: str) -> ModuleType:
    """An earlier migration, whose definitions a later one extends."""
    (path,) = (Path(__file__).parent / "versions").glob(f"{revision}_*.py")
    return importlib.import_module(f"{__package__}.versions.{path.stem}")


def _definition(name: str) -> str:
    found = op.get_bind().exec_driver_sql("SELECT pg_get_viewdef(%s::regclass)", (f"concur.{name}",))
    return str(found.scalar_one()).rstrip(";")


def replace_in_view(name: str, old: str, new: str) -> None:
    """Change the one place where a view's definition has the text `old`."""
    before, after = _definition(name).split(old)
    run(f"CREATE OR REPLACE VIEW concur.{name} AS {before}{new}{after}")


def replace_column(name: str, column: str, start: str, expression: str) -> None:
    """Give a view's column another expression, in place of one that begins with the text `start`."""
    before, rest = _definition(name).split(start)
    after = rest.split(f" AS {column}", 1)[1]
    run(f"CREATE OR REPLACE VIEW concur.{name} AS {before}{expression} AS {column}{after}")


def append_columns(name: str, columns: str) -> None:
    """Add columns at the end of a view. They may use the tables of its FROM clause, by the names that it gave them."""
    # PostgreSQL writes the outermost FROM at this indentation, and those of subqueries further in.
    select_list, source = _definition(name).split("\n   FROM ")
    selected, comments = _columns(name, columns)
    run(f"CREATE OR REPLACE VIEW concur.{name} AS {select_list}, {selected} FROM {source}")
    run(comments)


def make_immutable(table: str, owner: str | None = None) -> None:
    """Refuse changes to a table's rows and, given its `owner` as (table, key, column), rows that are added late."""
    run(
        f"CREATE TRIGGER immutable BEFORE UPDATE OR DELETE OR TRUNCATE ON {table} "
        "FOR EACH STATEMENT EXECUTE FUNCTION refuse_change(deletable)"
    )
    if owner:
        run(
            f"CREATE TRIGGER sealed AFTER INSERT ON {table} REFERENCING NEW TABLE AS added "
            f"FOR EACH STATEMENT EXECUTE FUNCTION refuse_late_rows({owner})"
        )


def add_columns(table: str, **definitions: str) -> None:
    """Each definition is a type, with a DEFAULT for the rows that exist. Later rows get none."""
    for column, definition in definitions.items():
        run(f"ALTER TABLE {table} ADD {column} {definition}; ALTER TABLE {table} ALTER {column} DROP DEFAULT")


def require_finite(table: str, *columns: str) -> None:
    finite = " AND ".join(f"abs({column}) < 'Infinity'" for column in columns)
    run(f"ALTER TABLE {table} ADD CONSTRAINT {table}_{columns[0]}_finite CHECK ({finite})")
