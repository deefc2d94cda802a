"""Readers of users' files. Each raises InputError with the file, the line and what would be right."""
