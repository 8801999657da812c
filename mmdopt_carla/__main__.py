"""`python -m mmdopt_carla` is the `mmdopt` command."""

from mmdopt_carla.cli.main import main

if __name__ == "__main__":
    main()
