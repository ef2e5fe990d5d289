"""`--changes`: a table of edits, and how each is made to a case's own copy of its net and units."""
