import pytest

from tests.training.seizure.cohort import background, patient, write_edf


@pytest.fixture(scope="session")
def cohort(tmp_path_factory):
    """Three patients, each with a seizure and a minute of background, and one person without."""
    root = tmp_path_factory.mktemp("cohort")
    for seed in range(4):
        write_edf(root / f"p{seed}/calm.edf", *background(seed + 10, 60))
        if seed < 3:
            patient(root / f"p{seed}/fit.edf", seed)
    return root
