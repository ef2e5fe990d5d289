"""Cells out of CSV files, workbooks and DataFrames, whatever they are about."""
