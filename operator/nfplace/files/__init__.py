"""Read users' files.

Every reader raises InputError with the file, the line and how to fix the problem.
"""
