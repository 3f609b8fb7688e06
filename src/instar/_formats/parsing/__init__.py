"""The steps by which `table.py` turns a text or a workbook into typed rows."""
