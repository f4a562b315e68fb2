"""A table as journals print it: laid out once, and written as LaTeX, Markdown, HTML or Word.

The writers are our own, because maketables 0.2.0 does not escape names in LaTeX, great_tables 1.3.0 writes no
Word file, and neither writes Markdown.
"""
