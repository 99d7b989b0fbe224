"""What people read: words, tables, plots, the HTML report and the files of a result."""
