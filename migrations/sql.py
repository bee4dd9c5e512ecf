"""Helpers for migrations: plain SQL, and views in which every column must have its comment."""

from alembic import op

# A column is a line: `name = expression -- comment`, or `table.name -- comment`.
SEPARATOR = " -- "


def create_view(name: str, comment: str, columns: str, source: str) -> None:
    """Replaces a view of the same name, which PostgreSQL allows only if its old columns all stay."""
    selected, comments = [], [f"COMMENT ON VIEW concur.{name} IS {_literal(comment)}"]
    for line in filter(None, map(str.strip, columns.splitlines())):
        definition, remark = line.split(SEPARATOR)
        column, named, expression = definition.partition(" = ")
        if not named:
            column, expression = definition.rpartition(".")[2], definition
        selected.append(f'{expression} AS "{column}"')
        comments.append(f'COMMENT ON COLUMN concur.{name}."{column}" IS {_literal(remark)}')
    run(f"CREATE OR REPLACE VIEW concur.{name} AS SELECT {', '.join(selected)} FROM {source}")
    run(";".join(comments))


def run(statements: str) -> None:
    """Run SQL in which the private tables need no prefix."""
    connection = op.get_bind()
    before = connection.exec_driver_sql("SHOW search_path").scalar()
    connection.exec_driver_sql("SET LOCAL search_path = concur_data;" + statements.replace("%", "%%"))
    connection.exec_driver_sql("SELECT set_config('search_path', %s, true)", (before,))


def _literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"
