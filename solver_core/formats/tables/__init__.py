"""Plain tables: an .xlsx workbook or a zip of CSV files, with a study's lists as sheets."""
