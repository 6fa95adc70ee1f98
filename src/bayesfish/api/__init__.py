"""The parts of the Python interface that join several layers. The commands are built on them."""
