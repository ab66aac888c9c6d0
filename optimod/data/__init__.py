"""From measurements to declarations."""
