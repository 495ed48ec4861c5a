"""Reading a user's file into a table with one row a patient.

It serves no section of the paper, and needs only `base`.
"""
