"""The Python behind reproduce.sh. It is not part of the installed library."""
