"""Folders of CSV files, as PyPSA exports them."""
