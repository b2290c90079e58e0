"""What is unknown and what is measured, in metres and seconds. No solver appears here."""
