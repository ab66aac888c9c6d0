"""Ready-made problems, written with optimod's public API alone. `optimod list` names them."""
