"""A damaged file runs, or gives our own error. `python -m tests.fuzz` tries many more."""

from contextlib import suppress

import pytest

import sdflow as sd
from tests.fuzz.targets import NAMES, SIDE_FILES, Target

CASES, RUNS, SIDE_CASES = 250, 15, 50


@pytest.mark.filterwarnings("ignore::sdflow.errors.SdflowWarning")
@pytest.mark.parametrize("parser", NAMES)
def test_damaged_input_runs_or_is_refused(tmp_path, parser):
    target, models = Target(parser, tmp_path), []
    for original in target.originals:
        assert len(target.load(*original).run().times) == 5
    for seed in range(CASES):
        name, text = target.damaged(seed)
        try:
            models.append(target.load(name, text))
        except sd.SdflowError as error:
            assert parser == "equation" or name in str(error)
    assert 0.05 < len(models) / CASES < 0.95
    assert all(model.spec.variables for model in models)
    ran = 0
    for model in models[:RUNS]:
        with suppress(sd.SdflowError):
            ran += not model.run().to_frame().empty
    assert ran > RUNS / 2


@pytest.mark.filterwarnings("ignore::sdflow.errors.SdflowWarning")
@pytest.mark.parametrize("parser", SIDE_FILES)
def test_a_damaged_side_file_is_read_or_refused(tmp_path, parser):
    target, refused = Target(parser, tmp_path), 0
    for original in target.originals:
        target.load(*original)
    for seed in range(SIDE_CASES):
        try:
            target.load(*target.damaged(seed))
        except sd.SdflowError:
            refused += 1
    assert 0 < refused < SIDE_CASES
