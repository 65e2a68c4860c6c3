"""What the columns mean: from a table and a formula to the arrays that `life` works on, with warnings of slips."""
