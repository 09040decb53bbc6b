"""What the commands do.

They import the tools only once the arguments and the file have been checked.
"""
