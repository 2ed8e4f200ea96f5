"""What the subjects share: methods, the ladder and its budget, results, workers, laws and plots."""
