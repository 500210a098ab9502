"""Sphinx's settings. The site takes no font or script from the network."""

import fembvp

project = "fembvp"
release = fembvp.__version__
copyright = "the fembvp developers"

extensions = ["myst_parser"]
myst_enable_extensions = ["html_image"]
myst_heading_anchors = 3  # links to sections are written as they are for plain Markdown
highlight_language = "none"  # indented blocks are commands and their output
smartquotes = False  # or u'' would end in a quotation mark
add_module_names = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"fembvp {release}"
html_static_path = ["style.css"]
html_css_files = ["style.css"]
html_copy_source = False
html_scaled_image_link = False
