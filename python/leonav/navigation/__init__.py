"""From matched measurements to fixes. Nothing here knows Iridium, or how it was matched."""
