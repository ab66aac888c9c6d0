"""The modelling language: declarations, and the graph they compile to."""
