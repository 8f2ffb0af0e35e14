"""`python -m knitrig`."""

from knitrig.cli import main

main()
