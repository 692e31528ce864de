"""The circles of imports that import-linter's contracts cannot see. `make lint` runs this too."""

from graphlib import TopologicalSorter

import grimp


def test_no_module_imports_itself_by_way_of_a_packages_init():
    graph = grimp.build_graph("jaxcausal", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    order = list(TopologicalSorter(imports).static_order())  # a CycleError names the circle
    assert order.index("jaxcausal.macromodel._fit") < order.index("jaxcausal.macromodel")
