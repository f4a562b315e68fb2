"""A table as journals print it: laid out once, and written as LaTeX, Markdown, HTML or Word."""
