"""GNU Radio blocks: thin wrappers, one to a file. `from gnuradio import leonav` gives them all."""
