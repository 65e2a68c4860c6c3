"""Tables in files: reading them as people save them, and finding their columns, cells and units."""
