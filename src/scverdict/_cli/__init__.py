"""The commands: their ``arguments``, what they do, and their ``output``.

They import the tools only once the arguments and the file have been checked.
"""
