"""Writes the same rows as CSV and as workbooks, and workbooks that must be refused, into a folder."""

import csv
import datetime
import os
import sys
import zipfile

import openpyxl
import xlsxwriter
from odf.opendocument import OpenDocumentSpreadsheet
from odf.table import Table, TableCell, TableRow
from odf.text import P

NIGHT = [
    ["Tuesday's night"],
    [],
    ["Sample", "actor", "Count time", "npoints", "arguments", "save", "time", "notes"],
    ["µ film", "loopscan", 0.0123456789, 3, None, None, None, 'two\nlines, and a 5" wafer'],
    [None, "ct", 1e-05, None, None, True],
    [],
    [7, "move", None, None, "samx=1 samy=2"],
    [None, "wait", None, None, None, None, 2],
    [datetime.date(2026, 3, 1), "loopscan", 0.5, 2],
]


def xlsx(name, sheets, merge=None):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cell in sheet["C"]:
            if isinstance(cell.value, float):
                cell.number_format = "0.0"
        if merge:
            sheet.merge_cells(merge)
    book.save(f"{name}.xlsx")


def ods_cell(value):
    if value is None:
        return TableCell()
    shown = str(value)
    if isinstance(value, bool):
        cell = TableCell(valuetype="boolean", booleanvalue=shown.lower())
    elif isinstance(value, int | float):
        cell, shown = TableCell(valuetype="float", value=value), f"{value:.1f}"
    elif isinstance(value, datetime.date):
        cell, shown = TableCell(valuetype="date", datevalue=shown), f"{value:%d.%m.%y}"
    elif isinstance(value, datetime.time):
        cell = TableCell(valuetype="time", timevalue=f"PT{value:%HH%MM%SS}")
    elif value.startswith("="):
        return TableCell(formula=f"of:{value}")
    else:
        cell = TableCell(valuetype="string")
    for line in shown.split("\n"):
        cell.addElement(P(text=line))
    return cell


def ods(name, sheets, filler=None):
    book = OpenDocumentSpreadsheet()
    for title, rows in sheets.items():
        table = Table(name=title)
        for values in rows:
            row = TableRow()
            for value in values or [None]:
                row.addElement(ods_cell(value))
            table.addElement(row)
        # LibreOffice ends a sheet so.
        rest, cell = TableRow(numberrowsrepeated=1_000_000), ods_cell(filler)
        cell.setAttribute("numbercolumnsrepeated", 1024)
        rest.addElement(cell)
        table.addElement(rest)
        book.spreadsheet.addElement(table)
    book.save(f"{name}.ods")


os.chdir(sys.argv[1])
with open("night.csv", "w", newline="", encoding="utf-8") as file:
    csv.writer(file).writerows(NIGHT)
for write in xlsx, ods:
    write("night", {"Night": NIGHT})
    write("two", {"Day": [["actor"], ["pause"]], "Nuit d'été": NIGHT})
    write("formula", {"Night": [["actor", "count_time"], ["ct", "=1+1"]]})
    write("clock", {"Night": [["actor", "time"], ["wait", datetime.time(0, 5)]]})
xlsx("merged", {"Night": [["actor", "count_time"], ["ct", 0.25], ["ct"]]}, merge="B2:B3")
xlsx("error", {"Night": [["sample", "actor"], ["#REF!", "ct"]]})
ods("repeated", {"Night": NIGHT}, filler="x")

for name, result in ("calculated", 2), ("zero", 0):
    with xlsxwriter.Workbook(f"{name}.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["actor", "time"])
        sheet.write(1, 0, "wait")
        sheet.write_formula(1, 1, "=1+1", None, result)

with zipfile.ZipFile("night.xlsx") as source, zipfile.ZipFile("swollen.xlsx", "w", zipfile.ZIP_DEFLATED) as swollen:
    for name in source.namelist():
        swollen.writestr(name, source.read(name) + b" " * 10_000_000 * name.startswith("xl/"))
with zipfile.ZipFile("other.zip", "w") as other:
    other.writestr("night.txt", "actor\nct")
