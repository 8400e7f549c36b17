"""Show results and corpora: tables for a terminal, a notebook or a paper, plots, and one page."""
