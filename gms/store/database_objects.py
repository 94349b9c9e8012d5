"""Replacing what gms made in the database attached as `gms`, and keeping what the user made."""

from gms.store import catalog
from gms.store.schema import SCHEMAS
from gms.store.snapshot import Connection, identifier, literal

# This ends the comment on each of our objects. One that the user has replaced has none.
MARK = "Built by gms, and replaced at the end of each study."

_OBJECTS = """
    SELECT kind, schema_name, name, coalesce(ends_with(comment, ?), false) AS is_ours FROM (
        SELECT 'TABLE' AS kind, database_name, schema_name, table_name AS name, comment
        FROM duckdb_tables()
        UNION ALL SELECT 'VIEW', database_name, schema_name, view_name, comment
        FROM duckdb_views() WHERE NOT internal
        UNION ALL SELECT 'MACRO', database_name, schema_name, function_name, comment
        FROM duckdb_functions() WHERE NOT internal
        UNION ALL SELECT 'SEQUENCE', database_name, schema_name, sequence_name, comment
        FROM duckdb_sequences()
        UNION ALL SELECT 'TYPE', database_name, schema_name, type_name, comment
        FROM duckdb_types() WHERE NOT internal
    ) WHERE database_name = 'gms'
"""


def has_users_objects(connection: Connection) -> bool:
    ours = (*catalog.every_name(), *catalog.macros())
    found = connection.execute(_OBJECTS, [MARK]).fetchall()
    return any(not is_ours or name not in ours for *_, name, is_ours in found)


def replace_own_objects(connection: Connection) -> list[str]:
    """Copy in the snapshot's tables, and define the views over them. Gives notices for the user."""
    notices = _clear_names(connection)
    connection.execute("CHECKPOINT gms")  # frees the dropped tables' space for the new ones
    scipy_sql = " ".join(catalog.SCIPY_SUMMARIES)
    catalog.define_views(connection, catalog.needed_by(scipy_sql))
    connection.execute("USE gms")
    for name in (*SCHEMAS, *catalog.SCIPY_SUMMARIES):  # other clients have no SciPy
        _create(connection, "TABLE", name, f"FROM memory.main.{identifier(name)}")
    for name, statement in catalog.macros().items():
        connection.execute(statement.replace("CREATE MACRO", "CREATE OR REPLACE MACRO"))
        connection.execute(f"COMMENT ON MACRO {name} IS {literal(MARK)}")
    for name, select in catalog.views().items():
        if name not in catalog.SCIPY_SUMMARIES:
            _create(connection, "VIEW", name, select)
    return notices


def _create(connection: Connection, kind: str, name: str, select: str) -> None:
    connection.execute(f"CREATE {kind} {identifier(name)} AS\n{select}")
    comments = {f"{kind} {identifier(name)}": f"{catalog.table_comment(name)} {MARK}"}
    for column in connection.sql(f"FROM {identifier(name)}").columns:
        target = f"COLUMN {identifier(name)}.{identifier(column)}"
        comments[target] = catalog.column_comment(name, column)
    statements = (f"COMMENT ON {target} IS {literal(text)};" for target, text in comments.items())
    connection.execute(f"BEGIN; {' '.join(statements)} COMMIT")


def _clear_names(connection: Connection) -> list[str]:
    found = [row for row in connection.execute(_OBJECTS, [MARK]).fetchall() if row[1] == "main"]
    taken = {name.lower() for _, _, name, _ in found}
    notices = []
    for kind, _, name, is_ours in found:
        if kind == "MACRO" and name.lower() in catalog.macros() and not is_ours:
            notices.append(f"Your macro {name} is replaced, as gms needs that name.")
        if kind not in ("TABLE", "VIEW") or name.lower() not in catalog.every_name():
            continue
        if is_ours:
            connection.execute(f"DROP {kind} gms.main.{identifier(name)}")
            continue
        new_name = f"my_{name}"
        while new_name.lower() in taken:
            new_name = f"my_{new_name}"
        connection.execute(
            f"ALTER {kind} gms.main.{identifier(name)} RENAME TO {identifier(new_name)}"
        )
        notices.append(f"Your {kind.lower()} {name} is now {new_name}, as gms needs that name.")
    return notices
