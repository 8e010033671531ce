"""Write the report, and the paper's tables."""

from pathlib import Path

from figures.formats import write_table
from figures.report import write_report
from figures.results import Results
from figures.tables import all_tables
from figures.verdict import read_provenance


def main(folder: Path) -> None:
    results = Results(folder) if read_provenance(folder)["streams"] else None
    tables = all_tables(results) if results else {}
    for name, table in tables.items():
        write_table(table, folder / "tables" / name)
    write_report(folder, results, tables)
