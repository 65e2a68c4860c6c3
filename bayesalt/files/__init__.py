"""Tables in files: reading them as people save them, finding their columns and cells, and writing files whole."""
