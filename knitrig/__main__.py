"""`python -m knitrig`."""

from knitrig_ground.name_clash import ignore_working_folder

ignore_working_folder()

from knitrig.cli import main  # noqa: E402

main()
