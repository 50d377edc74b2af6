import matplotlib.pyplot as plt

from sdflow.plots.bifurcation import plot_branches


def test_of_a_crowd_of_markers_on_one_spot_only_the_last_is_drawn():
    _, ax = plt.subplots()
    ax.plot([0, 1], [0, 1])
    crowd = [("cycle fold", 0.8 + n * 1e-4, 0.5) for n in range(9)]
    plot_branches([], [], [("hopf", 0.2, 0.5), *crowd, ("unbounded period", 0.801, 0.5)], (0, 1), "xy", ax)
    assert [line.get_label() for line in ax.lines[1:]] == ["Hopf point", "period without bound"]
    plt.close(ax.figure)
