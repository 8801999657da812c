"""import-linter orders the packages. Within them too, no module may lead back to itself."""

import grimp
import networkx as nx


def test_there_is_no_import_circle_even_inside_functions_or_for_annotations():
    def imports(**options):
        found = grimp.build_graph("mmdopt_carla", cache_dir=None, **options)
        return nx.DiGraph({it: found.find_modules_directly_imported_by(it) for it in found.modules})

    graph = imports(exclude_type_checking_imports=False)
    assert graph.has_edge(
        "mmdopt_carla.simulator.sensing.sensors", "mmdopt_carla.simulator.sensing.render"
    )
    assert [sorted(it) for it in nx.strongly_connected_components(graph) if len(it) > 1] == []
