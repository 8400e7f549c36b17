"""Read and write text, numbers, tables, templates and output folders."""
