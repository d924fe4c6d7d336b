"""The entry point of `python -m jamroute`."""

from jamroute.cli.main import main

main()
