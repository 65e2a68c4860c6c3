"""What every layer uses and none owns: errors, warnings, size limits, tables, files and parallel work."""
