"""The options, each declared once. Parsers, files, keywords and checks all come from here."""
