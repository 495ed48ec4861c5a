"""What every other folder stands on: the checked table, response patterns, errors, limits, display and threads.

It serves no one section of the paper, and imports nothing from the rest of the library.
"""
