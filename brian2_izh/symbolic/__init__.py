"""Units, Brian2 expressions and equation strings, as SymPy reads them."""
