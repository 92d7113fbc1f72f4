title: Dragging an active particle over a barrier
author: the aoup_lib contributors
copyright: "2026"
only_build_toc_files: true

execute:
  execute_notebooks: cache # book/_ext/runs.py fills it, side by side
  timeout: 1800 # seconds for a cell

parse:
  myst_enable_extensions: [colon_fence, deflist, dollarmath, linkify, substitution, tasklist]

bibtex_bibfiles: [references.bib]

html:
  home_page_in_navbar: true

sphinx:
  local_extensions:
    pages: book/_ext
  config:
    # Jupyter Book's own list, without the extensions that need a network or a kernel.
    extensions:
      - pages
      - jupyter_book
      - myst_nb
      - sphinx.ext.autodoc
      - sphinx.ext.napoleon
      - sphinx_book_theme
      - sphinx_comments
      - sphinx_copybutton
      - sphinx_design
      - sphinx_external_toc
      - sphinx_multitoc_numbering
      - sphinx_togglebutton
      - sphinxcontrib.bibtex
      - sphinx-mathjax-offline
    myst_heading_anchors: 2
    myst_linkify_fuzzy_links: false
    suppress_warnings: [mystnb.unknown_mime_type] # the hidden output of bookkit.quote
    nb_merge_streams: true
    nb_render_markdown_format: myst
    nb_code_prompt_show: Show the plotting code
    nb_code_prompt_hide: Hide the plotting code
    math_eqref_format: "Eq. ({number})"
    autodoc_member_order: bysource
    autodoc_typehints: none
    napoleon_custom_sections: [[Attributes, params_style]] # a list, like the arguments
    default_role: py:obj # in a docstring, `name` links to what it names
    copybutton_prompt_text: ">>> " # copy an example without its prompts and output
    bibtex_default_style: plain
    bibtex_reference_style: author_year
    html_static_path: [_static]
    html_css_files: [book.css]
    html_context: { default_mode: auto }
    html_show_copyright: false
    html_theme_options:
      home_page_in_toc: true
      use_fullscreen_button: false
      navbar_persistent: []
      search_bar_text: Search the book
