"""Job tables and changeover matrices, from delimited text, workbooks and DataFrames."""
