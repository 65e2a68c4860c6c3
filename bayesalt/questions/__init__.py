"""What can be asked of any predictor: lives, probabilities, rates, stresses and counts."""
