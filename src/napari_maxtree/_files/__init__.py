"""Reading and writing image files: one header for all formats, and a table of the formats."""
