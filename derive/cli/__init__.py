"""The command line. Commands import the mathematics only when they run, so that `--help` is instant."""
