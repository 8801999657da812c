"""`mmdopt scenarios`: the built-in ones."""

import typer


def command() -> None:
    """List the built-in scenarios: the library, then those of the hard study."""
    from mmdopt_carla.episode.scenario import hard_scenario_names, load_scenario, scenario_names

    names = scenario_names() + hard_scenario_names()
    width = max(map(len, names))
    for name in names:
        typer.echo(f"{name:<{width}}  {load_scenario(name).description}")
