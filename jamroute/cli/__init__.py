"""The command line. Commands import what they need when they run, so that `--help` stays quick.

Typer shows a command's docstring as its help, so those docstrings are written for users.
"""
