"""Tables from CSV, Excel, lists or DataFrames, read into typed columns."""
