"""The command line. Commands import what they need when they run, so that --help is instant."""


def main() -> None:
    try:
        from knitrig.cli import app
        from knitrig_ground.quick_exit import exit_quickly

        exit_quickly()
        app.main()
    except KeyboardInterrupt:  # It came before any command could see to it.
        raise SystemExit(130) from None
