"""Open a radio through gr-soapy or gr-uhd, set it for its signal, and watch over it."""
