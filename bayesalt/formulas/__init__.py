"""Formulas: from text to terms, and from terms to columns."""
