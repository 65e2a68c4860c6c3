"""The report of a whole product: what is found about a system, and that as text, JSON, tables and a page."""
