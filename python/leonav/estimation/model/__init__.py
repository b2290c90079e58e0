"""The states and the measurement equations, in metres and seconds."""
