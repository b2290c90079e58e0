"""The Iridium downlink: its channels, coding and time, and the receiver for it."""
