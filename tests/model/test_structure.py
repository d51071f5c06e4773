"""The layers in pyproject.toml pass over imports that only mypy reads. The model may not."""

from graphlib import TopologicalSorter

import grimp


def test_the_model_has_no_import_circle_even_for_types():
    graph = grimp.build_graph("mppwatch_model", cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    assert "mppwatch_model.evidence.siblings.peer" in imports["mppwatch_model.channel"]
    assert len(list(TopologicalSorter(imports).static_order())) == len(imports)
