"""Write the tables and the report."""

from pathlib import Path

from figures.formats import write_table
from figures.report import write_report
from figures.results import Results
from figures.tables import all_tables


def main(folder: Path) -> None:
    results = Results(folder)
    tables = all_tables(results)
    for name, table in tables.items():
        write_table(table, folder / "tables" / name)
    write_report(results, tables, folder / "report.html")
