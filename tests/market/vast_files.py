"""Small files that stand for vast tables. Each holds the same option, or rows of it."""

import zipfile

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq

OPTION = {"spot": 100, "strike": 100, "maturity": 1}
HEADER, ROW = "spot,strike,maturity", "100,100,1"


def workbook(path, more_rows):
    """`more_rows` is XML, since openpyxl would not write what is past Excel's own limits."""
    book = openpyxl.Workbook()
    book.active.append(list(OPTION))
    book.active.append(list(OPTION.values()))
    book.save(path)
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(
                name, content.replace(b"</sheetData>", f"{more_rows}</sheetData>".encode())
            )


def parquet(path, note, **options):
    columns = {key: [value] * len(note) for key, value in OPTION.items()}
    pq.write_table(pa.table(columns | {"note": note}), path, store_schema=False, **options)


def repeated_text(rows=40_000):
    return pa.DictionaryArray.from_arrays([0] * rows, ["x" * 50_000])


HARMLESS = {
    "an empty cell in the last row": lambda path: workbook(
        path, '<row r="1048576"><c r="A1048576" s="0"/></row>'
    ),
    "empty cells in the last column": lambda path: workbook(
        path, "".join(f'<row r="{x}"><c r="XFD{x}" s="0"/></row>' for x in range(3, 5000))
    ),
    "16,000 empty cells on each line": lambda path: path.write_text(
        "".join(line + "," * 16_000 + "\n" for line in (HEADER, ROW))
    ),
}
# From a name to how it is written, and the limit that it passes.
PAST_A_LIMIT = {
    "row 2,000,000,000": (
        lambda path: workbook(path, '<row r="2000000000"><c><v>1</v></c></row>'),
        "5,000,000",
    ),
    "a number in the last column": (
        lambda path: workbook(path, '<row r="3"><c r="XFD3"><v>1</v></c></row>'),
        "2,000",
    ),
    "one line of 50 MB": (lambda path: path.write_text("1," * 25_000_000), "1,000,000"),
    "100,000 columns": (lambda path: path.write_text("1," * 100_000), "2,000"),
    "6,000,000 lines": (lambda path: path.write_text("\r" * 6_000_000), "5,000,000"),
    "one text, repeated to 2 GB": (lambda path: parquet(path, repeated_text()), "1,000,000,000"),
    "the same, in lists": (
        lambda path: parquet(path, pa.ListArray.from_arrays([0, 40_000], repeated_text())),
        "1,000,000,000",
    ),
}
