"""Cheap stand-ins for data and for models."""
