"""The run folder: written as an episode goes, and read back for replay."""

from mmdopt_carla.episode.log.layout import FORMAT
from mmdopt_carla.episode.log.reader import RunLog
from mmdopt_carla.episode.log.writer import RunWriter, check_unused

__all__ = ["FORMAT", "RunLog", "RunWriter", "check_unused"]
