import numpy as np

import sdflow as sd


def test_a_list_gives_the_saved_columns_in_the_order_asked():
    m = sd.Model(stop=1)
    site = m.dimension("site", ["north", "east", "south"])
    m.stock("fish", [1, 2, 3], rate=10, dims=[site])
    m.stock("boats", 7, rate=-1)
    run = m.run(outputs=["fish[south]", "fish[north]", "boats"])
    frame = run[["boats", "fish", "fish[south]"]]
    assert list(frame) == ["boats", "fish[north]", "fish[south]", "fish[south]"]
    np.testing.assert_array_equal(frame.loc[[0, 1]], [[7, 1, 3, 3], [6, 11, 13, 13]])
    frame.iloc[:] = 0
    assert run["boats"].tolist() == [7, 6]
