"""One position stream: GNSS while it agrees, and holdover or the satellites when it does not."""
