import networkx as nx

from sdflow.analysis.loops.search import all_circuits


def test_the_search_only_gives_up_on_more_loops_than_it_may_list():
    for seed in range(60):
        graph = nx.gnm_random_graph(8, 6 + seed % 12, seed=seed, directed=True)
        graph.add_edges_from((node, node) for node in range(seed % 3))
        count = len(list(nx.simple_cycles(graph)))
        assert len(all_circuits(graph, count)) == count
        assert all_circuits(graph, count - 1) is None
