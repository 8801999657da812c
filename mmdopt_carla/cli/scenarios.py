"""`mmdopt scenarios`: the built-in ones."""

import typer


def command() -> None:
    """List the built-in scenarios."""
    from mmdopt_carla.episode.scenario import load_scenario, scenario_names

    names = scenario_names()
    width = max(map(len, names))
    for name in names:
        typer.echo(f"{name:<{width}}  {load_scenario(name).description}")
