"""Reading a user's file into a table with one row a patient.

Start at `read_trial` in `reading.py`, which names each step. `formats/` has one file for each kind of file.
It serves no section of the paper, and needs only `base`.
"""
