"""The default inversion of field data, over the strong, shallow resistor off Taranaki."""

import inversion3d
from tests.support.jobs import findings


def test_a_shallow_resistor_is_fitted_in_few_evaluations(reference_data, tmp_path):
    files = sorted(reference_data.glob("taranaki/*01Rx02[2468]a*.nc"))
    survey = {"file": list(map(str, files)), "frequencies": [0.111607, 0.78125]}
    found = findings(inversion3d.invert({"output": str(tmp_path / "run.h5"), "survey": survey}))
    assert found["history/rms"][-1] < 1
    assert found["history/evaluations"][-1] <= 12  # 9; it is 18 if shallow entries are trusted
