"""Drive one episode: the same as `mmdopt run`, with the same options."""

import sys

from mmdopt_carla.cli.main import main

if __name__ == "__main__":
    main(["run", *sys.argv[1:]])
