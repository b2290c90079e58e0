"""Network addresses, clients and servers that carry lines of text."""
