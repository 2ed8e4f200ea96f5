"""The one reader of what users pass: numbers, labels, axes, tables and frames."""
