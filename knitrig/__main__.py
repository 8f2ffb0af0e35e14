"""`python -m knitrig`."""

from knitrig.shadowing import ignore_working_folder

ignore_working_folder()

from knitrig.cli import main  # noqa: E402

main()
