"""From files, tables and formulas to the arrays that `life` works on."""
