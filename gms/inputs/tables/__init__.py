"""Bytes to typed cells: encodings, workbooks, headers, numbers and dates."""
