"""Run the command line as `python -m nfplace`."""

from nfplace.cli import main

main()
