"""Tables as Markdown, LaTeX, terminal text and JUnit XML."""
