"""The second dock: a table and plots that share the panel's selection."""
