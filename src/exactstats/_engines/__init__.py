"""The numerical engines, a folder each, and the numerics that they share. None knows a subject."""
