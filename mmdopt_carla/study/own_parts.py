"""A study's own agents, predictors and parts of the planner, packed for the nodes of a cluster."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from mmdopt_carla.config import Config
from mmdopt_carla.episode.trial import try_parts
from mmdopt_carla.errors import InputError
from mmdopt_carla.inputs.parts import Part, is_part, search_in
from mmdopt_carla.study.design import Design

_LARGEST = 50_000_000  # of all the sources together [bytes]


@dataclass(frozen=True)
class OwnParts:
    """The Python files that lie with a study's modules. Data files are left out."""

    variants: Mapping[str, tuple[Config, Part | None]]
    folders: tuple[Path, ...]
    sources: Mapping[str, bytes]  # by their paths within their folder

    @classmethod
    def of(cls, design: Design) -> OwnParts:
        """From the working folder and the study's, if they hold a module that the study names."""
        variants = design.parts()
        sources: dict[str, bytes] = {}
        modules = {name for parts in variants.values() for name in _modules(*parts)}
        folders = tuple(
            folder
            for folder in (design.folder, Path.cwd())
            if any((folder / it).is_dir() or (folder / f"{it}.py").is_file() for it in modules)
        )
        for folder in reversed(folders):
            files = [
                *folder.glob("*.py"),
                *(it for name in modules for it in (folder / name).rglob("*.py")),
            ]
            if sum(file.stat().st_size for file in files) > _LARGEST:
                raise InputError(f"the modules in {folder} are too large to send to the nodes")
            sources |= {it.relative_to(folder).as_posix(): it.read_bytes() for it in files}
        return cls(variants, folders, sources)

    def install(self, scratch: Path) -> None:
        """On a node. Raises InputError if a part does not work there.

        Where the node sees the folders themselves, they come first, since a module's data is there.
        """
        for name, source in self.sources.items():
            (scratch / name).parent.mkdir(parents=True, exist_ok=True)
            (scratch / name).write_bytes(source)
        for folder in (*self.folders, scratch):
            search_in(folder)
        try_parts(self.variants)


def _modules(config: Config, agent: Part | None) -> set[str]:
    """The top-level ones."""
    names = [config.prediction.model, config.driving.cost, agent and agent.name]
    names += config.planner.own_parts
    tops = {name.partition(":")[0].partition(".")[0] for name in names if name and is_part(name)}
    return {name for name in tops if name.replace("-", "_").isidentifier()}
