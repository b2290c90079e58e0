"""Open a radio through gr-soapy or gr-uhd, with settings that suit Iridium, and watch over it."""
