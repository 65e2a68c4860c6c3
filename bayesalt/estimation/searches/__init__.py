"""How a problem is maximised, whether its likelihood or its posterior: where to begin, and why there is no end."""
