"""Reports: the blocks that they are made of, and a writer each for PDF, LaTeX and Markdown."""
