"""The built-in problems: for each, its inputs, certificate, tables and charts."""
