"""The receiver's state, and results as words, pages and reports."""
