"""Ingest a few files, and look at what came of them."""

import io
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.parquet as pq
import xlsxwriter

from gridkeeper.data.catalog import input_tables
from gridkeeper.data.ingest.pipeline import Inputs, ingest
from gridkeeper.data.settings.loading import load_settings
from gridkeeper.data.workspace import Workspace

ASSETS = "asset_id,asset_class,installed_on,rated_kva\nT1,pole,1990-01-01,400\nT2,pole,2000-06-15,250\n"
LOAD_HEADER = "asset_id,timestamp,load_kw\n"
CLASSES = "[classes.pole]\n"
LENIENT = "[ingest]\nmax_rejected_share = 1\n"


@dataclass
class Ingested:
    inputs: Inputs

    def table(self, name):
        assert not self.of("error"), self.text("error")
        content = pa.concat_tables(pq.ParquetFile(each.path).read() for each in self.inputs.tables[name])
        assert content.select(input_tables()[name].column_names).schema == input_tables()[name].schema
        return content

    def column(self, table, name):
        return self.table(table)[name].to_pylist()

    def loads(self):
        """Sorted (asset, UTC time, kW)."""
        rows = self.table("loads").to_pylist()
        return sorted((row["asset_id"], f"{row['timestamp']:%Y-%m-%d %H:%M}", row["load_kw"]) for row in rows)

    def of(self, severity):
        return [problem for problem in self.inputs.problems if problem.severity == severity]

    def text(self, severity):
        return "\n".join(map(str, self.of(severity)))

    def places(self, severity):
        return [(each.file, each.row, each.column_name) for each in self.of(severity) if each.row]


def write_files(folder, files):
    for name, content in files.items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, pa.Table):
            pq.write_table(content, path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)


def xlsx(sheets, finish=lambda sheet: None):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"default_date_format": "yyyy-mm-dd hh:mm"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 1, row)
        finish(sheet)
    return content.getvalue()


def take(folder, files=(), settings=None, **tables):
    """Write the files, and a CSV file in `inputs/` per keyword; then ingest. Without settings, earlier ones stay."""
    write_files(folder, dict(files) | {f"inputs/{name}.csv": text for name, text in tables.items()})
    if settings is not None or not (folder / "gridkeeper.toml").exists():
        write_files(folder, {"gridkeeper.toml": f"as_of = 2026-01-01\n{settings or ''}"})
    workspace = Workspace.open(folder)
    loaded, problems = load_settings(workspace.settings_file)
    inputs = ingest(workspace, loaded, workspace.store)
    inputs.problems += problems
    return Ingested(inputs)


def take_source(folder, table, content, *settings, name="export.csv", top=""):
    """One file through a `[[sources]]` entry with these further lines."""
    lines = [top, "[[sources]]", f'table = "{table}"', f'path = "{name}"', *settings]
    return take(folder, {name: content}, "\n".join(lines))
